import { createEvents, Flag } from "@pulsebus/core";
import {
  BLANK_FAULT,
  isBlank,
  modelNeeded,
  recordsOf,
  type Candidate,
  type EventFile,
} from "./event-file.js";

const RECORD_BYTES = 16;

/** No run lasts long enough to reach these times, and no board has such channels. */
const isSound = (bytes: Buffer, at: number) => bytes[at + 7] <= 0x10 && bytes[at + 14] <= 127;

/** The format has no header, so a file of another name must show records: few channels, each rising in time. */
export function looksLikeAbcd({ head }: Candidate): boolean {
  const count = Math.min(256, Math.floor(head.length / RECORD_BYTES));
  const last = new Map<number, bigint>();
  let rising = 0;
  for (let at = 0; at < count * RECORD_BYTES; at += RECORD_BYTES) {
    const [time, channel] = [head.readBigUInt64LE(at), head[at + 14]];
    if (!isSound(head, at)) return false;
    if (time > (last.get(channel) ?? 0n)) rising++;
    last.set(channel, time);
  }
  return count >= 4 && rising >= 0.9 * count;
}

/** ABCD's events: time (u64, in 1/1024 tick), Qshort, Qlong, baseline (u16 each), channel and group counter (u8). */
export function openAbcd({ path, origin }: Candidate): EventFile {
  const { tickNs } = origin;
  if (!tickNs) throw modelNeeded(path, "an ABCD file counts time in ticks, and does not say how long one is");
  const parse = (bytes: Buffer, opening: boolean) => {
    let used = 0;
    let fault: string | undefined;
    for (; used + RECORD_BYTES <= bytes.length; used += RECORD_BYTES) {
      if (!isSound(bytes, used)) fault = "this is no ABCD record, so the file is damaged here";
      else if ((used > 0 || !opening) && isBlank(bytes, used, RECORD_BYTES)) fault = BLANK_FAULT;
      if (fault) break;
    }
    const events = createEvents(used / RECORD_BYTES);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    for (let i = 0, at = 0; i < events.length; i++, at += RECORD_BYTES) {
      const low = view.getUint32(at, true);
      const finePs = Math.floor(((low & 1023) * tickNs * 1000) / 1024);
      events.timeNs[i] =
        (view.getUint32(at + 4, true) * 2 ** 22 + (low >>> 10)) * tickNs + Math.floor(finePs / 1000);
      events.finePs[i] = finePs % 1000;
      events.flags[i] = low & 1023 ? Flag.fineTime : 0;
      events.qshort[i] = view.getUint16(at + 8, true);
      events.qlong[i] = view.getUint16(at + 10, true);
      events.channel[i] = bytes[at + 14];
    }
    return { events, used, fault };
  };
  return {
    path,
    format: "ABCD events",
    origin,
    hasWaveforms: false,
    read: (faults) => recordsOf(path, 0, faults, parse),
  };
}
