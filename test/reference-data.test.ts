import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Flag } from "@pulsebus/core";
import { readFiles, timePs } from "./rig/events.js";
import { createLab, rowsOf } from "./rig/lab.js";
import { expectedOf, sample, vector, withReferenceData } from "./rig/reference.js";

const sum = (values) => values.reduce((total, value) => total + value);
const tally = (values) =>
  values.reduce((counts, value) => Object.assign(counts, { [value]: (counts[value] ?? 0) + 1 }), {});

withReferenceData("the readout vectors", () => {
  test("each decodes to its truth", async () => {
    const names = readdirSync(vector("")).filter((name) => name.endsWith(".raw"));
    expect(names.length).toBeGreaterThanOrEqual(13);
    for (const name of names) {
      const { rows, faults, warnings } = await readFiles(vector(name));
      const truth = rowsOf(readFileSync(vector(name.replace(".raw", ".csv")), "utf8"));
      expect([faults, warnings], name).toEqual([[], []]);
      const found = rows.map(({ channel, qlong, qshort, flags, samples = [] }) =>
        [channel, qlong, qshort, flags & Flag.pileUp ? 1 : 0, samples.join(" ")].join(),
      );
      expect(found, name).toEqual(
        truth.map(({ channel, qlong, qshort, pile_up, samples }) =>
          [channel, qlong, qshort, pile_up, samples].join(),
        ),
      );
      const errorsPs = rows.map((row, i) => Math.abs(Number(timePs(row) - BigInt(truth[i].time_ps))));
      expect(Math.max(...errorsPs), name).toBeLessThanOrEqual(1);
      expect(
        rows.filter(({ flags }) => flags & (Flag.timeOutlier | Flag.timeUncertain)),
        name,
      ).toEqual([]);
    }
  });
});

withReferenceData("real recordings", () => {
  test.each([
    "compass-bin/dt5725-v1-scintillator",
    "compass-bin/dt5730-v2-pulser",
    "compass-csv/12bit-waves",
    "compass-csv/dt5725-waves",
    "compass-csv/v1725-cs137-split",
    "other-lists/dt5725-cf252-neutron-gamma",
  ])("%s gives what is expected", async (folder) => {
    const files = Object.entries(expectedOf(folder)).filter(([, expected]) => expected.eventCount > 0);
    expect(files.length).toBeGreaterThan(0);
    for (const [name, expected] of files) {
      const { rows, faults } = await readFiles(sample(folder, name));
      const stamp = (row) =>
        expected.timestampUnit === "ps" ? timePs(row) : (timePs(row) * 1024n + 3999n) / 4000n;
      expect(faults).toEqual([]);
      expect(expected).toMatchObject({
        eventCount: rows.length,
        perChannel: tally(rows.map(({ channel }) => channel)),
        sumQlong: sum(rows.map(({ qlong }) => qlong)),
        sumQshort: sum(rows.map(({ qshort }) => qshort)),
        sumTimestamps: String(sum(rows.map(stamp))),
        ...(expected.flagCounts && { flagCounts: tally(rows.map(({ flags }) => `0x${flags.toString(16)}`)) }),
        ...(expected.sumSamples && { sumSamples: sum(rows.flatMap(({ samples }) => samples)) }),
      });
      const brief = (row) => ({
        timestamp: String(stamp(row)),
        channel: row.channel,
        qlong: row.qlong,
        qshort: row.qshort,
      });
      expect([...expected.first, ...expected.last]).toMatchObject(
        [...rows.slice(0, 3), ...rows.slice(-3)].map(brief),
      );
    }
  });

  test("the DPP-PHA list follows its header", async () => {
    const [[name, expected]] = Object.entries(expectedOf("control-software/ascii-list-pha"));
    const { rows, faults } = await readFiles(sample("control-software/ascii-list-pha", name));
    expect([rows.length, faults]).toEqual([expected.eventCount, []]);
    expect(sum(rows.map(({ qlong }) => (qlong << 16) >> 16))).toBe(expected.sumEnergy);
    expect(String(sum(rows.map(({ timeNs }) => timeNs / 10)))).toBe(expected.sumTimestamps);
  });

  test("a CSV with only its header has no events", async () => {
    expect(await readFiles(sample("compass-settings/dt5725s/CH1@DT5725S_2103_Data_run_1.csv"))).toMatchObject(
      { rows: [], faults: [] },
    );
  });

  test("a CoMPASS file converted to CSV and back is the same, byte for byte", async () => {
    const [lab, original] = [createLab(), sample("compass-bin/dt5730-v2-pulser/compass_test_data.BIN")];
    await lab.ok("convert", original, "--to", "csv", "-o", "a.csv");
    await lab.ok("convert", "a.csv", "--to", "compass", "-o", "b.bin");
    expect(lab.bytes("b.bin").equals(readFileSync(original))).toBe(true);
  });
});
