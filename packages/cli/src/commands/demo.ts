import type { Command } from "commander";
import { parseExperiment } from "@pulsebus/core";
import { examples, outputOption, withLimits, type LimitOptions } from "../arguments.js";
import { createRegistry } from "../built-in.js";
import { openRecording } from "../recordings.js";
import { asController } from "../session.js";
import { replayStarter, template } from "../templates.js";
import { runOnce } from "./run.js";

interface DemoOptions extends LimitOptions {
  output?: string;
  model?: string;
}

async function demo(files: string[], options: DemoOptions): Promise<void> {
  if (files.length > 0) await openRecording(files, options);
  const text = files.length > 0 ? replayStarter(files, options.model) : template("demo.json");
  const experiment = await parseExperiment(
    text,
    { directory: process.cwd() },
    { registry: createRegistry(), output: options.output },
  );
  await asController(experiment, (session) => runOnce(session, options));
}

export function addDemo(program: Command): void {
  withLimits(
    program.command("demo").description("an emulated neutron and gamma experiment, with the control room"),
  )
    .argument("[file...]", "replay these files in place of the emulator")
    .option("--model <model>", "their digitizer, where neither a file nor its name tells it")
    .addOption(outputOption())
    .addHelpText("after", examples("demo", "demo --duration 10s", "demo DataR_run.BIN"))
    .action(demo);
}
