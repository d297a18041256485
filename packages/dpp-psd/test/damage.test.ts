import fc from "fast-check";
import { expect, test } from "vitest";
import { checkEvents } from "@pulsebus/core";
import { boardAggregate, bytesOf, couple } from "../../../test/rig/aggregates.js";
import { decoderOf, rows } from "../../../test/rig/events.js";

// Charges of 0xA... and 0xFFFF look like headers and fillers.
const aggregate = (n, options) => {
  const events = (lane) =>
    [0xa000, 0xffff, 7].map((qlong, i) => ({
      ticks: 1000 * n + 10 * i + lane,
      qlong,
      qshort: qlong & 0x7fff,
      pileUp: qlong === 0xffff,
    }));
  return boardAggregate(n, { 0: couple(events(0)), 2: couple(events(2)) }, options);
};

function decode(words, pieceBytes = Infinity, model = "x730") {
  const [decoder, bytes, batches] = [
    decoderOf(model),
    words instanceof Uint8Array ? words : bytesOf(words),
    [],
  ];
  for (let at = 0; at < bytes.length; at += pieceBytes)
    batches.push(...decoder.push(bytes.subarray(at, at + pieceBytes)));
  batches.push(...decoder.finish());
  batches.forEach(checkEvents);
  return { events: rows(batches), damage: decoder.damage };
}

test.each([5, 64, Infinity])(
  "an aggregate cut at any word gives no event, and the next is read (pieces of %d bytes)",
  (pieceBytes) => {
    const sound = decode([aggregate(0), aggregate(2), aggregate(3)]).events;
    for (let kept = 1; kept < aggregate(1).length; kept++) {
      const { events, damage } = decode(
        [aggregate(0), aggregate(1).slice(0, kept), aggregate(2), aggregate(3)],
        pieceBytes,
      );
      expect(events, `cut after ${kept} words`).toEqual(sound);
      expect(damage).toMatchObject({ aggregates: 1, bytes: 4 * kept, counterSkips: 1 });
      expect(damage.faults[0]).toMatch(`offset ${4 * aggregate(0).length}:`);
    }
  },
);

test("a cut last aggregate is counted, and the ones before it are kept", () => {
  for (let kept = 1; kept < aggregate(1).length; kept++) {
    const { events, damage } = decode([aggregate(0), aggregate(1).slice(0, kept)]);
    expect([events.length, damage.aggregates]).toEqual([6, 1]);
  }
});

test("a cut that is exactly as long as the next aggregate is found too", () => {
  const short = boardAggregate(2, { 0: couple([{ ticks: 2500 }]) });
  const { events } = decode([aggregate(0), aggregate(1).slice(0, -short.length), short, aggregate(3)]);
  expect(events).toEqual(decode([aggregate(0), short, aggregate(3)]).events);
});

test.each([0xa0000000, 0xafffffff])("a size word of %d ends nothing", (word) => {
  const { events, damage } = decode([aggregate(0), aggregate(1).with(0, word), aggregate(2)], 40);
  expect(events).toEqual(decode([aggregate(0), aggregate(2)]).events);
  expect(damage.aggregates).toBe(1);
});

test("fillers and aggregates without channels are no damage", () => {
  const { events, damage } = decode(
    [0xffffffff, aggregate(0), 0xffffffff, 0xffffffff, boardAggregate(1, {}), aggregate(2), 0xffffffff],
    12,
  );
  expect([events.length, damage.aggregates, damage.counterSkips]).toEqual([12, 0, 0]);
});

test("the board-fail bit and skips of the counter are counted", () => {
  expect(decode([aggregate(0), aggregate(1, { fail: true }), aggregate(5)]).damage).toMatchObject({
    boardFailures: 1,
    counterSkips: 3,
    aggregates: 0,
  });
});

test("any damage ends in whole batches, however the stream is cut into pieces", () =>
  fc.assert(
    fc.property(
      fc.array(
        fc.tuple(
          fc.nat(),
          fc.oneof(fc.nat(2 ** 31), fc.constantFrom(0xa0000010, 0x80000005, 0xffffffff, 0x7a00ffff)),
        ),
        { maxLength: 8 },
      ),
      fc.integer({ min: 1, max: 200 }),
      fc.constantFrom("x720", "x730", "x751"),
      (damage, pieceBytes, model) => {
        const words = [0, 1, 2, 3].flatMap((n) => aggregate(n));
        for (const [at, word] of damage) words[at % words.length] = word;
        const charges = (size) => decode(words, size, model).events.map(({ qlong }) => qlong);
        expect(charges(pieceBytes)).toEqual(charges(Infinity));
      },
    ),
  ));

test.each([7, Infinity])(
  "after a cut at any byte, the next aggregate is found (pieces of %d bytes)",
  (pieceBytes) => {
    const [first, cut, ...rest] = [0, 1, 2, 3].map((n) => bytesOf(aggregate(n)));
    for (const after of [rest, rest.slice(0, 1)]) {
      const sound = decode(Buffer.concat([first, ...after])).events;
      for (let kept = 1; kept < cut.length; kept++) {
        expect(
          decode(Buffer.concat([first, cut.subarray(0, kept), ...after]), pieceBytes).events,
          `cut after ${kept} bytes`,
        ).toEqual(sound);
      }
    }
  },
);

test("an aggregate that runs into zeros gives no event", () => {
  const { events, damage } = decode([aggregate(0), aggregate(1).fill(0, -4), Array(50).fill(0)]);
  expect([events.length, damage.aggregates]).toEqual([6, 1]);
});
