import { createEvents } from "pulsebus/core";

// A record, little-endian: the mark 0x5A, the channel, a 48-bit time in ticks of 8 ns, Qlong, Qshort.
export const [MARK, RECORD_BYTES, TICK_NS] = [0x5a, 12, 8];

export function createDecoder() {
  const damage = { aggregates: 0, bytes: 0, counterSkips: 0, boardFailures: 0, faults: [] };
  let kept = Buffer.alloc(0);
  const lose = (bytes, why) => {
    damage.aggregates++;
    damage.bytes += bytes;
    if (damage.faults.length < 5) damage.faults.push(why);
  };

  function push(bytes) {
    const data = Buffer.concat([kept, bytes]);
    const starts = [];
    let at = 0;
    for (; at + RECORD_BYTES <= data.length; at += RECORD_BYTES) {
      if (data[at] === MARK) starts.push(at);
      else lose(RECORD_BYTES, "a record lacks its mark");
    }
    kept = data.subarray(at);
    const events = createEvents(starts.length);
    starts.forEach((start, i) => {
      events.channel[i] = data[start + 1];
      events.timeNs[i] = TICK_NS * data.readUIntLE(start + 2, 6);
      events.qlong[i] = data.readUInt16LE(start + 8);
      events.qshort[i] = data.readUInt16LE(start + 10);
    });
    return [events];
  }

  function finish(bytes = new Uint8Array(0)) {
    const batches = push(bytes);
    if (kept.length > 0) lose(kept.length, "the last record is cut short");
    kept = Buffer.alloc(0);
    return batches;
  }

  return { push, finish, damage };
}
