import type { Waveforms } from "@pulsebus/core";
import {
  bits,
  commonFormat,
  probeName,
  type ExtrasLayout,
  type ReadoutLayout,
  type WaveformLayout,
} from "@pulsebus/dpp-psd";

export const DIGITAL_PROBE_1 = [
  "longGate",
  "overThreshold",
  "shapedTrigger",
  "acceptanceWindow",
  "pileUp",
  "coincidence",
  "baselineFreeze",
];
export const DIGITAL_PROBE_2 = [
  "shortGate",
  "overThreshold",
  "validation",
  "holdOff",
  "pileUp",
  "coincidence",
];

/** By the AP code. With one trace, only the first name counts. */
export const ANALOG_PROBES = [
  ["input", "baseline"],
  ["cfd", "baseline"],
  ["input", "cfd"],
];

const extension = { low: 16, width: 16 };

/** The old format's EXTRAS is the baseline; the new one's goes by the EX code. 7 is a constant for tests. */
function extrasOf(second: number | undefined): ExtrasLayout {
  if (second === undefined) return {};
  const span = 2 * bits(second, 7, 5) + 1;
  const crossing = (extras: number) => {
    const [before, after, reference] = [bits(extras, 29, 20), bits(extras, 19, 10), bits(extras, 9, 0)];
    const fraction = (reference - before) / (after - before);
    return fraction >= 0 && fraction <= 1 ? fraction * span : NaN;
  };
  // The sources number "fine time and baseline" as 3 or as 4, so both are read alike.
  const options: Record<number, ExtrasLayout> = {
    0: { extension },
    1: { extension },
    2: { extension, fineTimeLow: 0 },
    3: { fineTimeLow: 16 },
    4: { fineTimeLow: 16 },
    5: { crossing },
  };
  return options[bits(second, 2, 0)] ?? {};
}

/** Three 10-bit slots to a word, and two bits that say which of them holds the trigger. */
function unpackPlain(
  words: Int32Array,
  at: number,
  count: number,
  analog: Uint16Array,
  digital: Uint8Array,
  offset: number,
): void {
  for (let i = at, out = offset, end = at + count; i < end; i++, out += 3) {
    const word = words[i];
    analog[out] = word & 1023;
    analog[out + 1] = (word >> 10) & 1023;
    analog[out + 2] = (word >> 20) & 1023;
    const mark = (1 << (word >>> 30)) >> 1;
    digital[out] = mark & 1;
    digital[out + 1] = (mark >> 1) & 1;
    digital[out + 2] = mark >> 2;
  }
}

function waveformOf(word: number, dualTrace: boolean): WaveformLayout {
  const samples = 12 * bits(word, 15, 0);
  const hasProbes = bits(word, 18) === 1;
  const probes = [
    probeName(DIGITAL_PROBE_1, bits(word, 21, 19)),
    probeName(DIGITAL_PROBE_2, bits(word, 24, 22)),
  ];
  return {
    words: samples / 3,
    samples,
    analogProbes: (ANALOG_PROBES[bits(word, 26, 25)] ?? ["analog1", "analog2"]).slice(0, dualTrace ? 2 : 1),
    digitalProbes: ["trigger", ...(hasProbes ? probes : [])],
    unpack(words, at, { analog: [first, second], digital = new Uint8Array() }: Waveforms, offset) {
      unpackPlain(words, at, samples / 3, first, digital, offset);
      const end = offset + samples;
      // The probes take the top two bits of the first trace's slots, which keep the sample's upper eight.
      for (let i = offset; hasProbes && i < end; i += dualTrace ? 2 : 1) {
        const probeBits = (first[i] >> 8) << 1;
        first[i] = (first[i] & 0xff) << 2;
        digital[i] |= probeBits;
        if (dualTrace) digital[i + 1] |= probeBits;
      }
      for (let i = offset; dualTrace && i < end; i += 2) {
        second[i] = second[i + 1] = first[i + 1];
        first[i + 1] = first[i];
      }
    },
  };
}

export const x751Readout: ReadoutLayout = {
  timeTagBits: 32,
  sizeBits: 22,
  // 0x8 is the old format, with one FORMAT word; 0x4 the new one, with two.
  headerWords: (sizeWord) => (sizeWord >>> 28 === 0x8 ? 2 : sizeWord >>> 28 === 0x4 ? 3 : 0),
  format(first, second) {
    const { dualTrace, hasTime, hasCharge, hasExtras, hasWaveform } = commonFormat(first);
    return {
      hasTime,
      hasCharge,
      extras: hasExtras ? extrasOf(second) : undefined,
      waveform: hasWaveform ? waveformOf(first, dualTrace) : undefined,
    };
  },
};
