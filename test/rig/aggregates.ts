// Raw readout put together by hand, word by word. It shares no code with the decoders or the emulator.

export const bytesOf = (words) => new Uint8Array(Uint32Array.from(words.flat(9)).buffer);

/** `lanes` maps a channel or couple to its aggregate's words. */
export function boardAggregate(counter, lanes, { fail = false } = {}) {
  const body = Object.values(lanes).flat(9);
  const mask = Object.keys(lanes).reduce((bits, lane) => bits | (1 << Number(lane)), 0);
  return [0xa0000004 + body.length, (fail ? 1 << 26 : 0) | mask, counter, 0, ...body];
}

export function channelAggregate(format, events) {
  const [header, body] = [[format].flat(), events.flat(9)];
  return [
    (header.length === 2 ? 0x40000000 : 0x80000000) + 1 + header.length + body.length,
    ...header,
    ...body,
  ];
}

export const charge = (qlong, qshort, pileUp = false) => qlong * 65536 + (pileUp ? 0x8000 : 0) + qshort;

/** x725/x730 events of one couple: with EXTRAS option 2, or with no EXTRAS. */
export function couple(events, { extras = true } = {}) {
  const words = events.map(
    ({ ticks, odd = false, qlong = 1000, qshort = 700, fine = 0, flags = 0, pileUp }) => [
      (odd ? 2 ** 31 : 0) + (ticks % 2 ** 31),
      extras ? [(Math.floor(ticks / 2 ** 31) % 65536) * 65536 + flags + fine] : [],
      charge(qlong, qshort, pileUp),
    ],
  );
  return channelAggregate(extras ? 0x72000000 : 0x60000000, words);
}

/** An x730 recording of two channels with two PSD bands, one event every `gapTicks`. */
export function x730Recording(count, { gapTicks = 5000, seed = 1 } = {}) {
  const random = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) >>> 8;
  const parts = [];
  let [sumQlong, neutrons] = [0, 0];
  for (let first = 0; first < count; first += 500) {
    const events = Array.from({ length: Math.min(500, count - first) }, (_, i) => {
      const [qlong, neutron] = [500 + (random() % 5000), random() % 3 === 0];
      sumQlong += qlong;
      neutrons += Number(neutron);
      return {
        ticks: (first + i) * gapTicks,
        odd: random() % 2 === 1,
        qlong,
        qshort: Math.round(qlong * (neutron ? 0.6 : 0.8)),
        fine: random() % 1024,
      };
    });
    parts.push(bytesOf(boardAggregate(first / 500, { 0: couple(events) })));
  }
  return { bytes: Buffer.concat(parts), events: count, sumQlong, neutrons };
}
