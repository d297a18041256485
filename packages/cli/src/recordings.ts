import type { Command } from "commander";
import { Recording } from "@pulsebus/formats";
import { repeatable } from "./arguments.js";
import { createRegistry } from "./built-in.js";
import { tell } from "./terminal/output.js";

export interface FileOptions {
  model?: string;
  plugin?: string[];
}

/** The arguments of every command that reads event files. */
export const withFiles = (command: Command) =>
  command
    .argument("<file...>", "event files, recognised by their content, or run folders")
    .option("--model <model>", "the digitizer, such as DT5730, where neither a file nor its name tells it")
    .option("--plugin <plugin>", "an outside board plugin, for its decoder; may be repeated", repeatable);

export async function registryWith({ plugin = [] }: FileOptions) {
  const registry = createRegistry();
  for (const specifier of plugin) await registry.load(specifier, ".");
  return registry;
}

export async function openRecording(files: string[], options: FileOptions): Promise<Recording> {
  return Recording.open(files, { models: (await registryWith(options)).models, model: options.model });
}

/** Says what was wrong in the files, and makes the command exit with 1 if anything was. */
export function reportFaults({ faults }: Recording): void {
  for (const warning of faults.warnings.slice(0, 20)) tell(`warning: ${warning}`);
  for (const line of faults.lines) tell(line);
  if (faults.count > 0) process.exitCode = 1;
}
