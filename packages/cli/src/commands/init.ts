import { dirname, relative, resolve } from "node:path";
import { Option, type Command } from "commander";
import { PulsebusError } from "@pulsebus/core";
import { findModel } from "@pulsebus/dpp-psd";
import { examples } from "../arguments.js";
import { families } from "../built-in.js";
import { writeNewFile } from "../new-files.js";
import { writePluginPackage } from "../plugin-package.js";
import { openRecording } from "../recordings.js";
import { replayStarter, template } from "../templates.js";
import { print } from "../terminal/output.js";

interface InitOptions {
  model?: string;
  replay?: string[];
  plugin?: "sink" | "board";
}

function boardStarter(name = "DT5730"): string {
  const family = families.find((family) => findModel(family, name));
  const model = family && findModel(family, name);
  if (!family || !model) {
    throw new PulsebusError(
      "USAGE",
      `unknown model "${name}". Known: ${families.flatMap(({ models }) => models.map(({ name }) => name)).join(", ")}`,
    );
  }
  const threshold = Math.round(0.8 * Number(model.series().defaults.thresholdLsb ?? 100));
  return template("starter.json")
    .replace("x725-730", family.plugin)
    .replace("DT5730", model.name)
    .replace('"thresholdLsb": 80', `"thresholdLsb": ${threshold}`);
}

async function init(given: string | undefined, { model, replay, plugin }: InitOptions): Promise<void> {
  if (plugin) return writePluginPackage(plugin, given ?? `my-${plugin}`);
  const path = given ?? "pulsebus.json";
  if (replay) await openRecording(replay, { model });
  const files = replay?.map((file) => relative(dirname(resolve(path)), file));
  await writeNewFile(path, files ? replayStarter(files, model) : boardStarter(model));
  print(`Wrote ${path}. Next: pulsebus run ${path}${replay ? "" : " --duration 5s"}`);
}

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a starter configuration that runs as it is, on the emulator")
    .argument("[path]", "the file to write; pulsebus.json by default")
    .option("--model <model>", "the digitizer, such as DT5730 (the default), V1751 or DT5790")
    .option("--replay <file...>", "replay these files in place of a board")
    .addOption(
      new Option("--plugin <kind>", "write a small plugin package with a test, in the folder [path]")
        .choices(["sink", "board"])
        .conflicts(["model", "replay"]),
    )
    .addHelpText(
      "after",
      examples(
        "init lab.json",
        "init lab.json --model DT5790",
        "init old.json --replay DataR_run.BIN",
        "init my-sink --plugin sink",
      ),
    )
    .action(init);
}
