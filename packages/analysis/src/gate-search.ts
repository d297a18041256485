import { fitBands, type BandFit } from "./bands.js";
import { meanOf, type Sign } from "./pulse.js";

/** In samples. Both gates open `offset` before the trigger. */
export interface GateChoice {
  offset: number;
  short: number;
  long: number;
}

export interface GateLimits {
  most: GateChoice;
  leastOffset: number;
  /** The least by which the short gate exceeds the offset, and the long gate the short. */
  margin: number;
}

/** The direction of the pulses, from where the waveforms stray furthest from their first samples. */
export function signOf(waveforms: readonly Uint16Array[]): Sign {
  const lean = (samples: Uint16Array) => {
    const start = meanOf(samples, 0, Math.min(4, samples.length));
    return Math.sign(
      samples.reduce((a, b) => Math.max(a, b)) + samples.reduce((a, b) => Math.min(a, b)) - 2 * start,
    );
  };
  return waveforms.slice(0, 200).reduce((sum, samples) => sum + lean(samples), 0) > 0 ? 1 : -1;
}

const PSD_BINS = 500;
const EARLIEST_OFFSET = 12;

/** Waveforms made ready for many trials of gates: with running sums, a gate's charge is one subtraction. */
export class GateTrials {
  readonly length: number;
  /** The first sample at which the mean pulse has begun, and its highest one. */
  readonly rise: number;
  readonly peak: number;
  /** Sample by sample, so that one gate edge reads consecutive memory. */
  private readonly sums: Float32Array;
  private readonly count: number;

  /** `trigger` is the sample on which the board's trigger fell. */
  constructor(
    waveforms: readonly Uint16Array[],
    sign: Sign,
    readonly trigger: number,
  ) {
    const length = (this.length = waveforms.reduce((least, { length }) => Math.min(least, length), Infinity));
    const count = (this.count = waveforms.length);
    const shape = Array.from(
      { length },
      (_, i) => sign * waveforms.reduce((sum, samples) => sum + samples[i], 0),
    );
    this.peak = shape.reduce((best, value, i) => (value > shape[best] ? i : best), 0);
    this.rise = Math.max(
      1,
      shape
        .slice(0, this.peak)
        .findLastIndex((value) => value - shape[0] < 0.01 * (shape[this.peak] - shape[0])),
    );

    // The board's baseline is a mean over many more samples than a record has before its pulse. Drawing each
    // record's own mean towards that of all comes close to it; else its noise would count against long gates.
    const quiet = Math.max(1, this.rise - 1);
    const own = waveforms.map((samples) => meanOf(samples, 0, quiet));
    const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
    const common = own
      .toSorted((a, b) => a - b)
      .slice(count >> 2, count - (count >> 2))
      .reduce((sum, value, _, all) => sum + value / all.length, 0);
    const noise =
      median(
        waveforms.map((samples, k) =>
          samples.subarray(0, quiet).reduce((sum, value) => sum + (value - own[k]) ** 2, 0),
        ),
      ) /
      Math.max(1, quiet - 1) /
      quiet;
    const scatter = (1.4826 * median(own.map((value) => Math.abs(value - common)))) ** 2;
    const trust = Math.max(0, 1 - noise / (scatter || Infinity));

    this.sums = new Float32Array((length + 1) * count);
    waveforms.forEach((samples, k) => {
      const baseline = scatter === 0 ? common : common + trust * (own[k] - common);
      for (let i = 0, sum = 0; i < length; i++)
        this.sums[(i + 1) * count + k] = sum += sign * (samples[i] - baseline);
    });
  }

  fit({ offset, short, long }: GateChoice): BandFit | undefined {
    const { sums, count } = this;
    const start = this.trigger - offset;
    if (start < 0 || start + long > this.length) return undefined;
    const values = new Float32Array(count).map((_, k) => {
      const opened = sums[start * count + k];
      return 1 - (sums[(start + short) * count + k] - opened) / (sums[(start + long) * count + k] - opened);
    });
    // The bins follow the values, so that narrow bands near 0 are resolved as well as wide ones.
    const sample = values.filter((_, k) => k % Math.ceil(count / 500) === 0).sort();
    const [low, high] = [sample[Math.floor(sample.length * 0.01)], sample[Math.floor(sample.length * 0.99)]];
    const [from, width] = [low - (high - low), (3 * (high - low)) / PSD_BINS];
    const counts = new Float64Array(PSD_BINS);
    for (const value of values) counts[Math.floor((value - from) / width)]++;
    return width > 0 ? fitBands({ counts, from, width }) : undefined;
  }

  /** Offsets that open the gates before the pulse. One that opened on its rising edge would lose charge. */
  offsetRange({ leastOffset, most }: GateLimits): [number, number] {
    const furthest = Math.min(most.offset, this.trigger);
    const least = Math.min(furthest, Math.max(leastOffset, this.trigger - this.rise));
    return [least, Math.min(furthest, least + EARLIEST_OFFSET)];
  }

  allows({ offset, short, long }: GateChoice, limits: GateLimits): boolean {
    const { most, margin } = limits;
    const [least, furthest] = this.offsetRange(limits);
    const fits = offset >= least && offset <= furthest && this.trigger - offset + long <= this.length;
    return (
      fits &&
      short >= offset + margin &&
      long >= short + Math.max(1, margin) &&
      short <= most.short &&
      long <= most.long
    );
  }
}

export interface GateSearch {
  best?: { gates: GateChoice; fit: BandFit };
  /** The figure of merit for each short gate and each long one, at one offset; null where there are no two bands. */
  map: { offset: number; short: number[]; long: number[]; figures: (number | null)[][] };
}

/** Up to `count` whole numbers from `from` to `to`, in equal ratios. */
const ladder = (from: number, to: number, count: number) => [
  ...new Set(Array.from({ length: count }, (_, i) => Math.round(from * (to / from) ** (i / (count - 1))))),
];

/**
 * Finds the gates with the best figure of merit: a coarse map of all that the record allows, so that it does
 * not matter which gates it was taken with, then steps of falling size. `breathe` is awaited now and then.
 */
export async function searchGates(
  trials: GateTrials,
  limits: GateLimits,
  breathe?: () => Promise<unknown>,
): Promise<GateSearch> {
  const tried = new Map<string, number | null>();
  let best: GateSearch["best"];
  const attempt = (gates: GateChoice) => {
    const key = `${gates.offset} ${gates.short} ${gates.long}`;
    if (!tried.has(key)) {
      const fit = trials.allows(gates, limits) ? trials.fit(gates) : undefined;
      tried.set(key, fit?.figureOfMerit ?? null);
      if (fit && fit.figureOfMerit > (best?.fit.figureOfMerit ?? 0)) best = { gates, fit };
    }
    return tried.get(key) ?? null;
  };

  const [least, furthest] = trials.offsetRange(limits);
  const offset = Math.min(furthest, least + 2);
  const toPeak = Math.max(1, trials.peak - trials.trigger + offset);
  const longest = Math.min(limits.most.long, trials.length - trials.trigger + offset);
  const short = ladder(1, Math.max(2, (longest - toPeak) / 2), 18).map((past) => toPeak + past);
  const long = ladder(Math.max(4, (longest - toPeak) / 16), Math.max(5, longest - toPeak), 14).map(
    (past) => toPeak + past,
  );
  const figures: (number | null)[][] = [];
  for (const one of short) {
    figures.push(long.map((other) => attempt({ offset, short: one, long: other })));
    await breathe?.();
  }

  for (const share of [0.15, 0.07, 0.03]) {
    for (let from: GateChoice | undefined; best && from !== best.gates; await breathe?.()) {
      const at = (from = best.gates);
      const step = (length: number) => Math.max(1, Math.round(share * (length - toPeak)));
      for (const way of [-1, 1]) {
        attempt({ ...at, short: at.short + way * step(at.short) });
        attempt({ ...at, long: at.long + way * step(at.long) });
        attempt({ offset: at.offset + way, short: at.short + way, long: at.long + way });
      }
    }
  }
  return { best, map: { offset, short, long, figures } };
}
