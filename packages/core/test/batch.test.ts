import fc from "fast-check";
import { pack, unpack } from "msgpackr";
import { describe, expect, test } from "vitest";
import {
  byteSizeOf,
  checkEvents,
  concat,
  createEvents,
  decodeMessage,
  encodeMessage,
  PulsebusError,
  select,
  slice,
  splitByBoard,
  splitBySize,
  withBoard,
} from "@pulsebus/core";
import { anyRows, eventsOf, rows } from "../../../test/rig/events.js";

const envelope = { run: 3, source: "front", sequence: 7, total: 100, elapsedMs: 12, clockNs: 2 ** 50 };
const wire = (events) => encodeMessage({ ...envelope, type: "events", events });

describe("batches", () => {
  test("slices joined again are the batch", () =>
    fc.assert(
      fc.property(anyRows, fc.nat(70), (list, at) => {
        const events = eventsOf(list);
        const joined = concat([slice(events, 0, at), slice(events, at)]);
        checkEvents(joined);
        expect(rows(joined)).toEqual(list);
      }),
    ));

  test("select keeps the chosen events with their waveforms, in the order given", () =>
    fc.assert(
      fc.property(anyRows, (list) => {
        const events = eventsOf(list);
        expect(rows(select(events, (i) => events.qlong[i] % 2 === 0))).toEqual(
          list.filter((row) => row.qlong % 2 === 0),
        );
        expect(rows(select(events, [...list.keys()].reverse()))).toEqual(list.toReversed());
      }),
    ));

  test("a split loses nothing, and only a single event may pass the limit", () =>
    fc.assert(
      fc.property(anyRows, fc.integer({ min: 1, max: 500 }), (list, limit) => {
        const parts = [...splitBySize(eventsOf(list), limit)];
        expect(rows(parts)).toEqual(list);
        expect(parts.every((part) => part.length === 1 || byteSizeOf(part) <= limit)).toBe(true);
      }),
    ));

  test("merged boards come apart again by name", () => {
    const [a, b] = [eventsOf([{ qlong: 1 }, { qlong: 2 }]), eventsOf([{ qlong: 3 }])];
    const boards = splitByBoard(
      concat([withBoard(b, "back"), withBoard(a, "front"), withBoard(b, "back")]),
      "merged",
    );
    expect([...boards].map(([name, events]) => [name, [...events.qlong]])).toEqual([
      ["back", [3, 3]],
      ["front", [1, 2]],
    ]);
  });

  test("a column of the wrong type is refused by name", () => {
    expect(() => checkEvents({ ...createEvents(2), qlong: [1, 2] })).toThrow(
      /column qlong must be a Uint16Array of length 2/,
    );
  });
});

describe("the wire format", () => {
  test("carries any batch unchanged, wherever the bytes lie in memory", () =>
    fc.assert(
      fc.property(anyRows, fc.nat(7), (list, shift) => {
        const { events, ...rest } = decodeMessage(
          Buffer.concat([Buffer.alloc(shift), wire(eventsOf(list))]).subarray(shift),
        );
        expect(rest).toEqual({ ...envelope, type: "events" });
        expect(rows(events)).toEqual(list);
      }),
    ));

  test("is a plain map of typed little-endian columns", () => {
    const map = unpack(wire(eventsOf([{ qlong: 0x0102 }])));
    expect(map).toMatchObject({ format: 1, type: "events", length: 1 });
    expect(map.columns.qlong).toEqual({ type: "u16", data: Buffer.from([2, 1]) });
  });

  test("names a newer version", () => {
    expect(() => decodeMessage(pack({ format: 2 }))).toThrow(/format 2, and this release reads 1/);
  });

  test("gives a whole batch or a clear error for damaged bytes", () =>
    fc.assert(
      fc.property(
        anyRows,
        fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }),
        fc.nat(3),
        (list, damage, cut) => {
          const bytes = Buffer.from(wire(eventsOf(list)));
          for (const [at, value] of damage) bytes[at % bytes.length] = value;
          try {
            const message = decodeMessage(bytes.subarray(0, bytes.length - cut));
            if (message.type === "events") checkEvents(message.events);
          } catch (error) {
            expect(error).toBeInstanceOf(PulsebusError);
          }
        },
      ),
    ));
});
