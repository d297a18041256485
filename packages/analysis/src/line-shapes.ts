import { normalBelow } from "./bands.js";

const ELECTRON_KEV = 510.999;

/** The most energy that a gamma can give an electron in one scattering. */
export const comptonEdgeKeV = (gammaKeV: number) => gammaKeV / (1 + ELECTRON_KEV / (2 * gammaKeV));

/** What a line looks like in a spectrum. */
export interface LineShape {
  /** The charges to fit. */
  window(centre: number, sigma: number): [number, number];
  /** The line at `x`, then the parts of its background. Each is about 1 high, and gets a factor of its own. */
  parts(x: number, centre: number, sigma: number): number[];
}

/** A Gaussian on a straight background. */
export const PEAK: LineShape = {
  window: (centre, sigma) => [centre - Math.max(3, 2.5 * sigma), centre + Math.max(3, 2.5 * sigma)],
  parts(x, centre, sigma) {
    const z = (x - centre) / sigma;
    return [Math.exp(-0.5 * z * z), 1, z / 3];
  },
};

const EDGE_STEPS = 40;

/** The Klein-Nishina spectrum of the recoil electrons, folded with a Gaussian, on a flat background. */
export function comptonEdge(gammaKeV: number): LineShape {
  const [k, edgeShare] = [gammaKeV / ELECTRON_KEV, comptonEdgeKeV(gammaKeV) / gammaKeV];
  /** `s` is the electron's share of the gamma's energy. */
  const recoils = (s: number) => 2 + (s / (k * (1 - s))) ** 2 + (s / (1 - s)) * (s - 2 / k);
  return {
    window: (centre, sigma) => [Math.max(centre / 2, centre - 4 * sigma), centre + 3 * sigma],
    parts(x, centre, sigma) {
      const step = Math.min(centre, 8 * sigma) / EDGE_STEPS;
      let folded = 0;
      for (let i = 0; i < EDGE_STEPS; i++) {
        const top = centre - i * step;
        const beyond = i === EDGE_STEPS - 1 ? 0 : normalBelow((top - step - x) / sigma);
        folded +=
          recoils((edgeShare * (top - step / 2)) / centre) * (normalBelow((top - x) / sigma) - beyond);
      }
      return [folded / recoils(edgeShare), 1];
    },
  };
}
