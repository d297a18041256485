import type { Waveforms } from "@pulsebus/core";
import type { WaveformLayout } from "./format.js";

interface Pairs extends Pick<WaveformLayout, "analogProbes" | "digitalProbes" | "samples"> {
  /** The analog bits of each 16-bit slot; the digital probes lie above them. */
  adcBits: number;
  /** With two traces: the half of each word that holds the first. */
  firstTraceIn: "low" | "high";
}

/** Waveforms with two samples to a word. */
export function pairedSamples({
  samples,
  adcBits,
  firstTraceIn,
  analogProbes,
  digitalProbes,
}: Pairs): WaveformLayout {
  const count = samples / 2;
  const mask = (1 << adcBits) - 1;
  const analogMask = mask | (mask << 16);
  const probeMask = (1 << (16 - adcBits)) - 1;
  // Both samples of a word are handled at once, through wider views of the same arrays.
  const views = new WeakMap<Waveforms, { analog: Int32Array[]; digital: Uint16Array }>();
  const viewsOf = (to: Waveforms) => {
    const { buffer, byteOffset, length } = to.digital ?? new Uint8Array();
    const made = {
      analog: to.analog.map((trace) => new Int32Array(trace.buffer, trace.byteOffset, trace.length / 2)),
      digital: new Uint16Array(buffer, byteOffset, length / 2),
    };
    views.set(to, made);
    return made;
  };

  return {
    words: count,
    samples,
    analogProbes,
    digitalProbes,
    unpack(words, at, to, offset) {
      const { analog, digital } = views.get(to) ?? viewsOf(to);
      unpackPairs(words, at, count, analog[0], digital, offset >> 1, analogMask, adcBits, probeMask);
      if (analog.length === 1) return;
      const [low, high] = firstTraceIn === "low" ? analog : [analog[1], analog[0]];
      for (let i = offset >> 1, end = i + count; i < end; i++) {
        const pair = analog[0][i];
        low[i] = (pair & 0xffff) * 0x10001;
        high[i] = (pair >>> 16) * 0x10001;
      }
    },
  };
}

function unpackPairs(
  words: Int32Array,
  at: number,
  count: number,
  analog: Int32Array,
  digital: Uint16Array,
  first: number,
  analogMask: number,
  adcBits: number,
  probeMask: number,
): void {
  const bothProbes = probeMask | (probeMask << 16);
  for (let i = 0; i < count; i++) {
    const word = words[at + i];
    const probes = (word >> adcBits) & bothProbes;
    analog[first + i] = word & analogMask;
    digital[first + i] = probes | (probes >> 8);
  }
}
