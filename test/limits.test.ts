import { expect, test } from "vitest";
import { createLab } from "./rig/lab.js";

const board = (options) => ({
  boards: { front: { plugin: "x725-730", options: { link: { type: "emulator" }, ...options } } },
});
const CSV_HEADER = "board,channel,time_ps,qlong,qshort,flags,pile_up,samples\n";

test.each([
  ["a large configuration", "check", "a.json", () => " ".repeat(2 ** 25), /limit|larger/],
  ["a deep configuration", "check", "a.json", () => "[".repeat(1e6), /32/],
  [
    "a long record",
    "check",
    "a.json",
    () => board({ mode: "mixed", defaults: { recordLengthNs: 1e9 } }),
    /recordLengthNs/,
  ],
  [
    "too many bins",
    "check",
    "a.json",
    () => ({ ...board(), sinks: { spectra: { plugin: "histograms", options: { psdBins: 1e9 } } } }),
    /65536/,
  ],
  ["a long line", "info", "a.csv", () => CSV_HEADER + "1".repeat(2 ** 26), /longer than the limit/],
  [
    "a long waveform",
    "info",
    "a.csv",
    () => `${CSV_HEADER}0,0,5,9,7,0,0,${"1 ".repeat(2 ** 21)}\n`,
    /1048576|1,048,576/,
  ],
  ["deep settings", "import", "a.xml", () => `<configuration>${"<a>".repeat(1e5)}`, /32|deep|nest/],
])("%s is refused clearly, within 128 MB of heap", async (_what, command, name, content, message) => {
  const lab = createLab({ NODE_OPTIONS: "--max-old-space-size=128" });
  lab.write(name, content());
  const { code, stderr } = await lab.run(command, name);
  expect([code, stderr]).toEqual([expect.toBeOneOf([1, 2]), expect.stringMatching(message)]);
});
