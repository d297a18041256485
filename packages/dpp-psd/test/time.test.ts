import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Flag } from "@pulsebus/core";
import { boardAggregate, bytesOf, couple } from "../../../test/rig/aggregates.js";
import { decoderOf, rows } from "../../../test/rig/events.js";

const WRAP = 2 ** 31;
const DOUBT = Flag.timeOutlier | Flag.timeUncertain;
const series = (count, first, gap) => Array.from({ length: count }, (_, i) => first + i * gap);
const lane = (ticks, options) =>
  couple(
    ticks.map((tick) => ({ ticks: tick })),
    options,
  );

/** Decodes one couple's events as a live readout would: in blocks of `size`. */
function decode(ticks, { size = ticks.length, model = "x730", ...options } = {}) {
  const decoder = decoderOf(model);
  return series(Math.ceil(ticks.length / size), 0, size).flatMap((at, i) =>
    rows(decoder.finish(bytesOf(boardAggregate(i, { 0: lane(ticks.slice(at, at + size), options) })))),
  );
}

const ticksOf = (events) => events.map(({ timeNs }) => timeNs / 2);
const doubted = (events) => events.flatMap(({ flags }, i) => (flags & DOUBT ? [i] : []));

describe.each([true, false])("with the time extension: %s", (extras) => {
  test("times keep rising through wraps, however the events are grouped", () =>
    fc.assert(
      fc.property(
        fc.array(fc.nat(WRAP / 32), { minLength: 1, maxLength: 200, size: "max" }),
        fc.nat(WRAP - 1),
        fc.integer({ min: 1, max: 50 }),
        (gaps, first, size) => {
          const ticks = gaps.map((_, i) => gaps.slice(0, i).reduce((sum, gap) => sum + gap, first));
          expect(ticksOf(decode(ticks, { size, extras }))).toEqual(ticks);
        },
      ),
    ));

  test.each([1, 7, 21, 200])(
    "a flipped top bit is flagged and later times are untouched, in blocks of %i",
    (size) => {
      for (const first of [1000, 0.6 * WRAP, 0.4999 * WRAP].map(Math.round)) {
        const ticks = series(60, first, 50_000);
        const events = decode(ticks.with(20, ticks[20] ^ (2 ** 30)), { size, extras });
        expect(doubted(events)).toEqual([20]);
        expect(ticksOf(events).toSpliced(20, 1)).toEqual(ticks.toSpliced(20, 1));
      }
    },
  );

  test("junk at a run's opening is flagged, and the rest starts near zero", () => {
    const ticks = series(50, 1000, 50_000);
    const events = decode([0x7abc0000, 0x31230000, 0x5fff0000, ...ticks], { extras });
    expect(doubted(events)).toEqual([0, 1, 2]);
    expect(ticksOf(events).slice(3)).toEqual(ticks);
  });

  test("a slow pulser is no outlier, even at half the tag's period", () => {
    const ticks = series(12, 5, WRAP / 2 + 1000);
    const events = decode(ticks, { extras });
    expect(ticksOf(events)).toEqual(ticks);
    expect(events.some(({ flags }) => flags & Flag.timeOutlier)).toBe(false);
  });

  test("a couple whose aggregates come late keeps its times", () => {
    const [fast, slow] = [
      series(400, 0, WRAP / 100).map(Math.round),
      series(20, 77, WRAP / 10).map(Math.round),
    ];
    const stream = series(40, 0, 10).map((at, i) =>
      boardAggregate(i, {
        0: lane(fast.slice(at, at + 10), { extras }),
        ...(i === 19 && { 1: lane(slow, { extras }) }),
      }),
    );
    const events = rows(decoderOf("x730").finish(bytesOf(stream)));
    expect(ticksOf(events.filter(({ channel }) => channel === 2))).toEqual(slow);
    expect(ticksOf(events.filter(({ channel }) => channel === 0))).toEqual(fast);
  });
});

test("times keep rising through the wrap of the extension, three days in", () => {
  const ticks = series(40, 2 ** 47 - 1e6, 50_000);
  for (const size of [1, 40]) expect(ticksOf(decode(ticks, { size }))).toEqual(ticks);
});

describe("without the extension, a channel that is silent for 2.5 wraps", () => {
  const silent = [1000, 2000, 2000 + 2.5 * WRAP];
  const part = (ticks) => lane(ticks, { extras: false });

  test("gets the right time from the other channels", () => {
    const busy = series(260, 0, WRAP / 100).map(Math.round);
    const stream = series(26, 0, 10).map((at, i) =>
      boardAggregate(i, {
        0: part(busy.slice(at, at + 10)),
        ...(i === 0 && { 1: part(silent.slice(0, 2)) }),
        ...(i === 25 && { 1: part(silent.slice(2)) }),
      }),
    );
    const events = rows(decoderOf("x730").finish(bytesOf(stream)));
    expect(ticksOf(events.filter(({ channel }) => channel === 2))).toEqual(silent);
    expect(doubted(events)).toEqual([]);
  });

  test("gets the right time from the host's clock", () => {
    const decoder = decoderOf("x730");
    const events = silent.flatMap((tick, i) =>
      rows(
        decoder.finish(bytesOf(boardAggregate(i, { 0: part([tick]) })), {
          earliestNs: 2 * tick + 1e6,
          latestNs: 2 * tick + 9e6,
        }),
      ),
    );
    expect(ticksOf(events)).toEqual(silent);
    expect(doubted(events)).toEqual([]);
  });

  test("is flagged as uncertain where there is neither", () => {
    expect(decode(silent, { size: 1, extras: false }).map(({ flags }) => flags & Flag.timeUncertain)).toEqual(
      [0, 0, Flag.timeUncertain],
    );
  });
});

test("one pulse has the same time on an x725 and an x730", () => {
  const [at725, at730] = [decode([1_000_000], { model: "x725" }), decode([2_000_000], { model: "x730" })];
  expect([at725[0].timeNs, at730[0].timeNs]).toEqual([4e6, 4e6]);
});

describe("without the extension, one channel's bad time", () => {
  const SECOND = 5e8;

  /** A busy couple and a slow one, read every 50 ms. Returns the sound events that came out wrong or flagged. */
  function misjudged(slow, { bad = {}, withClock }) {
    const [decoder, busy, found] = [decoderOf("x730"), series(2000, 7, SECOND / 100), [[], []]];
    for (let n = 0, from = 0; from < 20 * SECOND; n++, from += SECOND / 20) {
      const due = (ticks) =>
        ticks.flatMap((tick, i) =>
          tick >= from && tick < from + SECOND / 20 ? [(ticks === slow && bad[i]) || tick] : [],
        );
      const lanes = Object.fromEntries(
        [busy, slow]
          .map(due)
          .flatMap((ticks, couple) => (ticks.length > 0 ? [[couple, lane(ticks, { extras: false })]] : [])),
      );
      const clock = withClock ? { earliestNs: 2 * from, latestNs: 2 * from + 1e8 } : undefined;
      for (const event of rows(decoder.finish(bytesOf(boardAggregate(n, lanes)), clock)))
        found[event.channel / 2].push(event);
    }
    const wrong = (truth, events) =>
      events.filter(
        ({ timeNs, flags }, i) => !(truth === slow && i in bad) && (timeNs !== 2 * truth[i] || flags & DOUBT),
      );
    return [...wrong(busy, found[0]), ...wrong(slow, found[1])];
  }

  describe.each([true, false])("with the host's clock: %s", (withClock) => {
    test.each([10, 2])("a flipped bit at %i Hz moves no other event", (rateHz) => {
      const slow = series(19 * rateHz, 1000, SECOND / rateHz);
      expect(misjudged(slow, { bad: { 15: (slow[15] % WRAP) ^ (2 ** 30) }, withClock })).toEqual([]);
    });

    test.each([0.4, 0.7, 0.999])("a junk first time at %d of the period moves no other event", (share) => {
      expect(
        misjudged(series(190, 1000, SECOND / 10), { bad: { 0: Math.round(share * WRAP) }, withClock }),
      ).toEqual([]);
    });
  });

  test("a silence of exactly two wraps is seen by the host's clock", () => {
    const slow = [...series(100, 1000, SECOND / 100), ...series(100, 1000 + SECOND + 2 * WRAP, SECOND / 100)];
    expect(misjudged(slow, { withClock: true })).toEqual([]);
  });
});
