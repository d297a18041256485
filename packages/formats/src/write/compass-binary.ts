import { samplesOf } from "@pulsebus/core";
import { COMPASS_HAS, COMPASS_MAGIC } from "../read/compass-binary.js";
import { sampleCount, Scratch, type Encoder, type FileLayout } from "./encoder.js";

/** CoMPASS BIN, version 2, with both charges and the first analog trace. */
export function compassBinary({ board, boards, traces }: FileLayout): Encoder {
  const scratch = new Scratch();
  const options = COMPASS_HAS.energy | COMPASS_HAS.short | (traces > 0 ? COMPASS_HAS.waveform : 0);
  // A board from a CoMPASS file keeps its number; others are numbered as they appear.
  const numberOf = (name: string) =>
    /^\d{1,2}$/.test(name)
      ? Number(name)
      : boards.includes(name)
        ? boards.indexOf(name)
        : boards.push(name) - 1;
  return {
    header: new Uint8Array(Uint16Array.of(COMPASS_MAGIC | options).buffer),
    encode(events, indices) {
      const numbers = (events.boardNames ?? [board]).map(numberOf);
      const { bytes } = scratch.reset(25 * indices.length + 2 * sampleCount(events, indices));
      const view = new DataView(bytes.buffer);
      let at = 0;
      for (const i of indices) {
        // The picoseconds may pass 2^53, so the two halves are multiplied apart.
        const highNs = Math.floor(events.timeNs[i] / 2 ** 32);
        const lowPs = (events.timeNs[i] - highNs * 2 ** 32) * 1000 + events.finePs[i];
        view.setUint16(at, numbers[events.board?.[i] ?? 0], true);
        view.setUint16(at + 2, events.channel[i], true);
        view.setUint32(at + 4, lowPs, true);
        view.setUint32(at + 8, highNs * 1000 + Math.floor(lowPs / 2 ** 32), true);
        view.setUint16(at + 12, events.qlong[i], true);
        view.setUint16(at + 14, events.qshort[i], true);
        view.setUint32(at + 16, events.flags[i], true);
        at += 20;
        if (traces === 0) continue;
        const samples = samplesOf(events, i);
        // Waveform code 1 is the input signal.
        view.setUint8(at, 1);
        view.setUint32(at + 1, samples.length, true);
        bytes.set(new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength), at + 5);
        at += 5 + samples.byteLength;
      }
      return bytes.subarray(0, at);
    },
  };
}
