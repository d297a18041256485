import { readFileSync } from "node:fs";
import { Command, CommanderError } from "commander";
import { codeOf, messageOf, PulsebusError } from "@pulsebus/core";
import { examples } from "./arguments.js";
import { addCalibrate } from "./commands/calibrate.js";
import { addCheck } from "./commands/check.js";
import { addCoincidence } from "./commands/coincidence.js";
import { addControl } from "./commands/control.js";
import { addConvert } from "./commands/convert.js";
import { addDemo } from "./commands/demo.js";
import { addDoctor } from "./commands/doctor.js";
import { addFom } from "./commands/fom.js";
import { addInit } from "./commands/init.js";
import { addHv } from "./commands/hv.js";
import { addImport } from "./commands/import.js";
import { addInfo } from "./commands/info.js";
import { addReprocess } from "./commands/reprocess.js";
import { addRun } from "./commands/run.js";
import { addServe } from "./commands/serve.js";
import { addTune } from "./commands/tune.js";
import { addVerify } from "./commands/verify.js";
import { tell } from "./terminal/output.js";

function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")) as {
    version: string;
  };
  const program = new Command("pulsebus")
    .description("Data acquisition for CAEN digitizers with DPP-PSD firmware.")
    .version(version)
    .exitOverride()
    .showHelpAfterError("Add --help for the options and examples.")
    .addHelpText(
      "after",
      examples("demo", "init lab.json", "run lab.json --duration 10s", "info data/run_001"),
    );
  for (const add of [
    addDemo,
    addInit,
    addImport,
    addCheck,
    addDoctor,
    addRun,
    addServe,
    addControl,
    addHv,
    addVerify,
    addInfo,
    addConvert,
    addCoincidence,
    addFom,
    addTune,
    addReprocess,
    addCalibrate,
  ])
    add(program);
  return program;
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  tell(
    error instanceof PulsebusError && error.code === "CONFIG" ? error.message : `error: ${messageOf(error)}`,
  );
  if (process.env.PULSEBUS_LOG === "debug" && error instanceof Error)
    tell(`${codeOf(error) ?? ""} ${error.stack}`);
  return error instanceof PulsebusError ? error.exitCode : 1;
}

export async function main(argv: string[]): Promise<never> {
  // A reader such as `head` may close its pipe early. A lost terminal must not end a run.
  process.stdout.on("error", (error) =>
    process.exit(codeOf(error) === "EPIPE" ? process.exitCode : report(error)),
  );
  process.stderr.on("error", () => undefined);
  // Thrown outside any hook, such as in a plugin's timer. A run goes on, and its ledger tells whether it is whole.
  process.on("uncaughtException", (error) => {
    const place = /\(?((?:file:\/\/|\/)[^\s()]+:\d+):\d+\)?$/m.exec(error?.stack ?? "")?.[1];
    tell(`error: ${messageOf(error)}${place ? ` (thrown outside any hook, at ${place})` : ""}`);
    process.exitCode = 1;
  });
  try {
    await createProgram().parseAsync(argv);
  } catch (error) {
    process.exitCode = report(error);
  }
  // A plugin's forgotten timer must not keep the process alive.
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))),
  );
  process.exit();
}
