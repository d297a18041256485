import { expect, test } from "vitest";
import { dividingPsd, fitBands, FWHM_PER_SIGMA, separationAt } from "@pulsebus/analysis";
import { histogramOf, randomOf } from "./random.js";

const spectrumOf = (events, draw) => ({
  counts: histogramOf(500, events, (i) => draw(i) / 0.002 - 0.5),
  from: 0,
  width: 0.002,
});
const twoBands = (seed, events, upperShare = 0.3) => {
  const { uniform, normal } = randomOf(seed);
  return spectrumOf(events, () => (uniform() < upperShare ? 0.38 + 0.04 * normal() : 0.2 + 0.03 * normal()));
};
const TRUE_FIGURE = 0.18 / (FWHM_PER_SIGMA * 0.07);

test("the figure of merit is unbiased, and scatters as its uncertainty says", () => {
  const fits = Array.from({ length: 100 }, (_, seed) => fitBands(twoBands(7919 * seed, 4000)));
  const pulls = fits.map(({ figureOfMerit, uncertainty }) => (figureOfMerit - TRUE_FIGURE) / uncertainty);
  expect(Math.abs(pulls.reduce((a, b) => a + b) / pulls.length)).toBeLessThan(0.5);
  const scatter = Math.sqrt(pulls.reduce((sum, pull) => sum + pull ** 2, 0) / pulls.length);
  expect(scatter).toBeGreaterThan(0.75);
  expect(scatter).toBeLessThan(1.3);
});

test("a band with 2 % of the events is found", () => {
  expect(fitBands(twoBands(1, 50_000, 0.02)).upper.mean).toBeCloseTo(0.38, 2);
});

test("the expected leakage is what the cut lets through", () => {
  const fit = fitBands(twoBands(1, 200_000));
  const { psd, lowerLeakage } = separationAt(fit, dividingPsd(fit));
  const { normal } = randomOf(2);
  const leaked = Array.from({ length: 200_000 }, () => 0.2 + 0.03 * normal()).filter((value) => value >= psd);
  expect(Math.abs(lowerLeakage / (leaked.length / 200_000) - 1)).toBeLessThan(0.12);
});

test.each([
  ["a Gaussian", ({ normal }) => 0.2 + 0.03 * normal()],
  ["a band with a tail", ({ normal, exponential }) => 0.2 + 0.01 * normal() + 0.03 * exponential()],
  [
    "a flat top, as trigger jitter makes it",
    ({ uniform, normal }) => 0.45 + 0.07 * uniform() + 0.004 * normal(),
  ],
])("%s is not taken for two bands", (_, draw) => {
  for (const events of [500, 5000, 100_000]) {
    const random = randomOf(events);
    expect(fitBands(spectrumOf(events, () => draw(random)))).toBeUndefined();
  }
});
