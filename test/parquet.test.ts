import { statSync } from "node:fs";
import { expect, test } from "vitest";
import { busOf, startBroker } from "./rig/broker.js";
import { metadataOf, query } from "./rig/duckdb.js";
import { createExperiment, numbered } from "./rig/experiment.js";
import { createLab, until } from "./rig/lab.js";

test("a host that is killed in mid-run leaves whole Parquet files with each event once", async () => {
  const lab = createExperiment({
    bus: busOf(await startBroker()),
    boards: { front: numbered() },
    sinks: {
      whole: { plugin: "list", host: "disk", options: { format: "parquet" } },
      parts: { plugin: "list", host: "disk", options: { format: "parquet", maxFileMB: 0.2 } },
    },
  });
  await lab.serveAll("disk");
  await lab.ask("start", { comment: "Cf-252 at 30 cm" });
  const sizeOf = (path) => statSync(lab.path("data/run_001", path)).size;
  // First with events held in the checkpoint only, then with a row group in the file.
  await until(() => sizeOf(".checkpoints/whole") > 20_000);
  await lab.restart("disk");
  await until(() => sizeOf("whole/front/run_001_ls_0.parquet") > 1000);
  await lab.restart("disk");
  await lab.flowing("whole");

  const { status, boards, sinks, startedAt } = await lab.finish();
  expect([status, sinks.whole.restarts]).toEqual(["complete", 2]);
  expect(sinks.parts.files.length).toBeGreaterThan(2);
  const { events } = boards.front;
  for (const sink of ["whole", "parts"]) {
    const files = lab.path(`data/run_001/${sink}/front/*.parquet`);
    expect(
      await query(`SELECT count(*) n, count(DISTINCT time_ps) times, max(time_ps) latest FROM '${files}'`),
    ).toEqual([{ n: String(events), times: String(events), latest: String((events - 1) * 1e6) }]);
  }
  expect(await metadataOf(lab.path("data/run_001/whole/front/run_001_ls_1.parquet"))).toMatchObject({
    run: { number: 1, name: "run_001", startedAt, comment: "Cf-252 at 30 cm" },
    sources: [{ name: "front", tickNs: 1 }],
  });
  await lab.ok("verify", "data/run_001");
});

test("convert carries a run's events and metadata into Parquet and out again", async () => {
  const lab = createLab();
  lab.write("lab.json", {
    boards: { front: numbered({ events: 500 }) },
    sinks: { lists: { plugin: "list", options: { format: "csv" } } },
  });
  await lab.ok("run", "lab.json");
  await lab.ok("convert", "data/run_001", "--to", "parquet", "-o", "run.parquet");
  await lab.ok("convert", "run.parquet", "--to", "parquet", "-o", "channels/");
  expect(await metadataOf(lab.path("channels/front/run_ls_1.parquet"))).toMatchObject({
    run: { number: 1, startedAt: lab.record().startedAt },
    sources: [{ name: "front", firmwareCode: 0x84 }],
    convertedFrom: ["run.parquet"],
  });
  const csvOf = async (path) => (await lab.ok("convert", path, "--to", "csv")).stdout;
  expect(await csvOf("channels")).toBe(await csvOf("data/run_001"));
});
