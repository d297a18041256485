import type { WaveformLayout } from "./format.js";

interface Pairs extends Pick<WaveformLayout, "analogProbes" | "digitalProbes" | "samples"> {
  /** The analog bits of each 16-bit slot; the digital probes lie above them. */
  adcBits: number;
  /** With two traces: the half of each word that holds the first. */
  firstTraceIn: "low" | "high";
}

/** Waveforms with two samples to a word. Their length is always a multiple of eight samples. */
export function pairedSamples({
  samples,
  adcBits,
  firstTraceIn,
  analogProbes,
  digitalProbes,
}: Pairs): WaveformLayout {
  return {
    words: samples / 2,
    samples,
    analogProbes,
    digitalProbes,
    unpack(words, { at, stride, count }, { wideAnalog: analog, wideDigital: digital }, offset) {
      for (let k = 0; k < count; k++) {
        unpackPairs(
          words,
          at + k * stride,
          samples / 2,
          analog[0],
          digital,
          (offset + k * samples) / 2,
          adcBits,
        );
      }
      if (analog.length === 1) return;
      const [low, high] = firstTraceIn === "low" ? analog : [analog[1], analog[0]];
      for (let i = offset / 2, end = i + (count * samples) / 2; i < end; i++) {
        const pair = analog[0][i];
        low[i] = (pair & 0xffff) * 0x10001;
        high[i] = (pair >>> 16) * 0x10001;
      }
    },
  };
}

/** Eight samples a turn, and never one at a time: this loop sets the pace of waveform readout. */
function unpackPairs(
  words: Int32Array,
  start: number,
  count: number,
  analog: Int32Array,
  digital: Int32Array,
  first: number,
  adcBits: number,
): void {
  const shift = adcBits | 0;
  const analogMask = Math.imul((1 << shift) - 1, 0x10001);
  const probeMask = Math.imul((1 << (16 - shift)) - 1, 0x10001);
  for (
    let at = start | 0, out = first | 0, end = (start + count) | 0;
    at < end;
    at = (at + 4) | 0, out = (out + 4) | 0
  ) {
    const d = words[(at + 3) | 0];
    const c = words[(at + 2) | 0];
    const b = words[(at + 1) | 0];
    const a = words[at];
    analog[(out + 3) | 0] = d & analogMask;
    analog[(out + 2) | 0] = c & analogMask;
    analog[(out + 1) | 0] = b & analogMask;
    analog[out] = a & analogMask;
    // Each word's two sets of probes, 16 bits apart, are moved into neighbouring bytes.
    const pa = (a >> shift) & probeMask;
    const pb = (b >> shift) & probeMask;
    const pc = (c >> shift) & probeMask;
    const pd = (d >> shift) & probeMask;
    digital[((out >> 1) + 1) | 0] = ((pc | (pc >> 8)) & 0xffff) | ((pd | (pd >> 8)) << 16);
    digital[out >> 1] = ((pa | (pa >> 8)) & 0xffff) | ((pb | (pb >> 8)) << 16);
  }
}
