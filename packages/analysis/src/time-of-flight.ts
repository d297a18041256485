import type { ChannelMap } from "./channel-map.js";
import { rebin } from "./spectra.js";

export interface TofSpectrum {
  board: string;
  channel: number;
  fromNs: number;
  binNs: number;
  counts: Float64Array;
}

export function tofSpectra(
  tof: ReadonlyMap<number, Float64Array>,
  map: ChannelMap,
  windowNs: number,
): TofSpectrum[] {
  return [...tof]
    .sort(([a], [b]) => a - b)
    .map(([lane, counts]) => ({
      ...map.nameOf(lane),
      fromNs: -windowNs - windowNs / (counts.length - 1),
      binNs: (2 * windowNs) / (counts.length - 1),
      counts,
    }));
}

const FWHM_PER_SIGMA = 2.3548;

/** The highest peak: the mean and the width of the counts within three standard deviations of it. */
export function tofPeak({ counts, fromNs, binNs }: TofSpectrum): { peakNs: number; fwhmNs: number } {
  // Bins are merged until the highest one stands clear of its counting noise.
  let [factor, coarse] = [1, [...counts]];
  const top = () => coarse.reduce((best, count, bin) => (count > coarse[best] ? bin : best), 0);
  while (coarse[top()] < 100 && coarse.length > 32) [factor, coarse] = [2 * factor, rebin(coarse, 2)];
  let [left, right] = [top(), top()];
  const half = coarse[left] / 2;
  while (coarse[left - 1] > half) left--;
  while (coarse[right + 1] > half) right++;
  let [mean, sigma] = [((left + right + 1) / 2) * factor, ((right - left + 1) * factor) / FWHM_PER_SIGMA];
  const reach = 3 * sigma + factor;
  for (let round = 0; round < 3; round++) {
    let [total, sum, squares] = [0, 0, 0];
    for (
      let bin = Math.max(0, Math.floor(mean - reach));
      bin < Math.min(counts.length, mean + reach);
      bin++
    ) {
      total += counts[bin];
      sum += counts[bin] * (bin + 0.5);
      squares += counts[bin] * (bin + 0.5) ** 2;
    }
    if (total === 0) break;
    mean = sum / total;
    sigma = Math.sqrt(Math.max(0, squares / total - mean ** 2));
  }
  const inPs = (ns: number) => Math.round(ns * 1000) / 1000;
  return { peakNs: inPs(fromNs + mean * binNs), fwhmNs: inPs(FWHM_PER_SIGMA * sigma * binNs) };
}

export function tofSummary(spectrum: TofSpectrum) {
  const { board, channel, counts } = spectrum;
  return { board, channel, entries: counts.reduce((sum, count) => sum + count, 0), ...tofPeak(spectrum) };
}

export function tofCsv({ counts, fromNs, binNs }: TofSpectrum): string {
  const rows = Array.from(
    counts,
    (count, bin) => `${Number((fromNs + (bin + 0.5) * binNs).toFixed(6))},${count}\n`,
  );
  return `tof_ns,counts\n${rows.join("")}`;
}
