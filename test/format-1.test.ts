// What format 1 stored must open in every later release. The files in fixtures/format-1 never change.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { decodeMessage, readRunRecord } from "@pulsebus/core";
import { readFiles, rows } from "./rig/events.js";
import { createLab, ROOT } from "./rig/lab.js";

const frozen = (name) => join(ROOT, "test/fixtures/format-1", name);
const expected = JSON.parse(readFileSync(frozen("events.json"), "utf8"));
const pick = (list, keys) => list.map((row) => keys.map((key) => row[key]));
const inOrder = (list) => list.toSorted((a, b) => a.channel - b.channel || a.timeNs - b.timeNs);
const ALL = ["channel", "timeNs", "finePs", "qlong", "qshort", "flags", "samples"];

test("its run folder verifies, and its configuration is still valid", async () => {
  const lab = createLab();
  await lab.ok("verify", frozen("run_001"));
  lab.write("lab.json", readRunRecord(frozen("run_001")).configuration);
  await lab.ok("check", "lab.json");
  expect((await lab.json("info", frozen("run_001"))).events).toBe(expected.length);
});

test.each([
  ["binary", ["channel", "qlong", "qshort", "extras"]],
  ["ascii", ["channel", "qlong", "qshort", "extras"]],
  ["compass", ALL],
  ["csv", [...ALL, "extras"]],
  ["parquet", [...ALL, "extras"]],
  ["raw", [...ALL, "extras"]],
])("its %s files give their events", async (sink, keys) => {
  const { rows, faults } = await readFiles(frozen(`run_001/${sink}`));
  expect([pick(inOrder(rows), keys), faults]).toEqual([pick(inOrder(expected), keys), []]);
});

test("its wire message gives its events", () => {
  const { events, ...envelope } = decodeMessage(readFileSync(frozen("events.msgpack")));
  expect(envelope).toMatchObject({
    type: "events",
    run: 1,
    source: "front",
    sequence: 1,
    total: expected.length,
  });
  expect(rows(events)).toEqual(expected);
});
