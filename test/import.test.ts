import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { createLab } from "./rig/lab.js";
import { sample, withReferenceData } from "./rig/reference.js";
import { compassBoard, compassFile } from "./rig/vendor-settings.js";

const settings = compassFile(compassBoard({ common: { CH_TIME_OFFSET: 12 } }));

test("import writes a new file, lists what is lost, and never overwrites", async () => {
  const lab = createLab();
  lab.write("settings.xml", settings);
  const { stdout } = await lab.ok("import", "settings.xml", "-o", "lab.json");
  expect(stdout).toMatch(/Not carried over:\n.*CH_TIME_OFFSET = 12/);
  const written = lab.read("lab.json");

  lab.write("windows.xml", Buffer.from(`\ufeff${settings.replaceAll("\n", "\r\n")}`, "utf16le"));
  expect((await lab.ok("import", "windows.xml")).stdout).toBe(written);
  lab.write("lab.json", "mine");
  const again = await lab.run("import", "settings.xml", "-o", "lab.json");
  expect([again.code, again.stderr, lab.read("lab.json")]).toEqual([
    2,
    expect.stringMatching(/exists already/),
    "mine",
  ]);
});

test("import refuses a file above its limit and leaves nothing behind", async () => {
  const lab = createLab();
  lab.write("huge.xml", settings + " ".repeat(8 * 2 ** 20));
  const { code, stderr } = await lab.run("import", "huge.xml", "-o", "lab.json");
  expect([code, stderr, lab.files(".")]).toEqual([1, expect.stringMatching(/limit of 8 MiB/), ["huge.xml"]]);
});

withReferenceData("the settings of real experiments", () => {
  test.each([
    ["compass-bin/dt5730-v2-pulser/settings.xml", "DT5730", 2, 0],
    ["compass-settings/dt5720d/settings.xml", "DT5720", 4, 0],
    ["compass-settings/dt5725s/settings.xml", "DT5725", 8, 0],
    ["compass-settings/dt5751-co60/settings.xml", "DT5751", 4, 0],
    ["other-lists/v1730-nscldaq/settings.xml", "V1730", 16, 2],
    ["control-software/default-config/DppRunnerConfigDefault.txt", "DT5730", 1, 0],
  ])("%s passes check, and runs on the emulator", async (file, model, channels, skipped) => {
    const lab = createLab();
    const { config, skippedBoards } = await lab.json("import", sample(file), "-o", "lab.json");
    const [{ options }] = Object.values(config.boards);
    expect([options.model, Object.keys(options.channels).length, skippedBoards.length]).toEqual([
      model,
      channels,
      skipped,
    ]);
    await lab.ok("check", "lab.json");

    options.link = { type: "emulator" };
    lab.write("emulated.json", config);
    await lab.ok("run", "emulated.json", "--events", "20");
    expect(lab.record().status).toBe("complete");
    expect(lab.record().sinks.lists.events).toBeGreaterThanOrEqual(20);
  });

  test("the Co-60 run's energy cut keeps the share of its spectrum that CoMPASS reported", async () => {
    const folder = "compass-settings/dt5751-co60";
    const read = (name) => readFileSync(sample(folder, name), "utf8");
    const counts = read(readdirSync(sample(folder)).find((name) => name.startsWith("CH0@")))
      .trim()
      .split(/\s+/)
      .map(Number);
    const rate = (name) => Number(new RegExp(`\\.0\\.${name}=(.*)`).exec(read("run.info"))[1]);
    const sum = (values) => values.reduce((a, b) => a + b, 0);

    const { config } = await createLab().json("import", sample(folder, "settings.xml"));
    const { qlongMin, qlongMax } = config.sinks["DT5751_11655-cut"].options.channels[0];
    const qlongPerBin = 2 ** 15 / 4096;
    const kept = sum(counts.slice(qlongMin / qlongPerBin, qlongMax / qlongPerBin)) / sum(counts);
    expect(Math.abs(kept - (1 - rate("rejections.energy") / rate("icr")))).toBeLessThan(0.01);
  });
});
