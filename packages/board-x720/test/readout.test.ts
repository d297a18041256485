import { expect, test } from "vitest";
import { Flag } from "@pulsebus/core";
import { boardAggregate, bytesOf, channelAggregate, charge } from "../../../test/rig/aggregates.js";
import { decoderOf, rows } from "../../../test/rig/events.js";

const decode = (format, events) =>
  decoderOf("x720").finish(bytesOf(boardAggregate(0, { 5: channelAggregate(format, events) })))[0];

test.each([0x8000, 0x80000000])("memory full is read from bit %d, and is no part of the time", (bit) => {
  const events = rows(
    decode(0x70400000, [
      [2 ** 31, 3, charge(9, 4)],
      [2 ** 31 + 1, 3 + bit, charge(9, 4)],
    ]),
  );
  expect(events.map(({ channel, timeNs, flags }) => [channel, timeNs / 4, flags])).toEqual([
    [5, 3.5 * 2 ** 32, 0],
    [5, 3.5 * 2 ** 32 + 1, Flag.memoryFull],
  ]);
});

test("a baseline in EXTRAS is no time", () => {
  expect(rows(decode(0x70000000, [[10, 3000, 1]]))[0]).toMatchObject({ timeNs: 40, extras: 3000 });
});

test("a dual trace has the input in the high half, with four digital probes", () => {
  const words = [0, 1, 2, 3].map((k) => 2000 + (0x1000 << k) + (100 + k) * 65536);
  const { waveforms } = decode(0xe8000001 + (3 << 19) + (1 << 16), [[5, words, 1]]);
  expect(waveforms.digitalProbes).toEqual(["trigger", "longGate", "overThreshold", "holdOff"]);
  expect(waveforms.analog.map((trace) => [...trace])).toEqual([
    [100, 100, 101, 101, 102, 102, 103, 103],
    Array(8).fill(2000),
  ]);
  expect([...waveforms.digital]).toEqual([1, 0, 2, 0, 4, 0, 8, 0]);
});

test("waveform mode has no charge word, and list mode may still name a length", () => {
  expect(
    rows(
      decode(0x28000001, [
        [5, 1, 2, 3, 4],
        [6, 1, 2, 3, 4],
      ]),
    )[1],
  ).toMatchObject({ timeNs: 24, qlong: 0, samples: [1, 0, 2, 0, 3, 0, 4, 0] });
  expect(rows(decode(0x60000020, [[5, charge(7, 3)]]))).toMatchObject([{ qlong: 7, qshort: 3 }]);
});
