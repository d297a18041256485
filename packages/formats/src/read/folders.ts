import { existsSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import {
  boardsBehind,
  filesBelow,
  inputsOf,
  PulsebusError,
  readRunRecord,
  RECORD_FILE,
} from "@pulsebus/core";
import type { Faults } from "./event-file.js";

const LIST_NAME = /_ls_(\d+|all)(_\d+)?\.(dat|csv|bin|parquet)$/i;
const OTHER_EVENT_NAME = /\.(raw|fsu|ade)$|^S?Data[RF]?_.*\.(bin|csv)$|@.*_Data_.*\.(bin|csv)$/i;

const natural = new Intl.Collator("en", { numeric: true }).compare;

async function eventFilesBelow(folder: string, pattern: RegExp): Promise<string[]> {
  const paths = existsSync(folder) ? await filesBelow(folder) : [];
  return paths
    .filter((path) => pattern.test(basename(path)))
    .sort(natural)
    .map((path) => join(folder, path));
}

/** Several sinks may have listed the same events, so each board's are taken from one: the nearest to the board. */
async function filesOfRun(folder: string, faults: Faults): Promise<string[]> {
  const { configuration: config, status } = readRunRecord(folder);
  if (status !== "complete") faults.warnings.push(`${folder}: this run is ${status}`);
  const isFiltered = (sink: string) => inputsOf(config, sink).some((input) => input in config.sinks);
  const sinks = Object.keys(config.sinks)
    .filter((sink) => /^[\w-]+$/.test(sink))
    .sort((a, b) => Number(isFiltered(a)) - Number(isFiltered(b)));
  for (const pattern of [LIST_NAME, OTHER_EVENT_NAME]) {
    const [chosen, covered] = [[] as string[], new Set<string>()];
    for (const sink of sinks) {
      const files = await eventFilesBelow(join(folder, sink), pattern);
      const boards = boardsBehind(config, sink);
      if (files.length === 0) continue;
      if (boards.some((board) => covered.has(board))) {
        faults.warnings.push(
          `${join(folder, sink)} repeats events of another sink and is left out; name that folder to read it`,
        );
        continue;
      }
      chosen.push(...files);
      for (const board of boards) covered.add(board);
    }
    if (chosen.length > 0) return chosen;
  }
  return [];
}

/** A file stands for itself, and a folder for the event files in it. */
export async function expand(path: string, faults: Faults): Promise<string[]> {
  const stat = statSync(path);
  if (stat.isFile()) return [path];
  if (!stat.isDirectory())
    throw new PulsebusError("FILE", `${path}: not a regular file; save the data to one first`);
  let files: string[];
  if (existsSync(join(path, RECORD_FILE))) files = await filesOfRun(path, faults);
  else {
    // CoMPASS keeps up to three copies of a run.
    const copy = ["RAW", "UNFILTERED", "FILTERED"].map((name) => join(path, name));
    const found = await Promise.all(copy.map((folder) => eventFilesBelow(folder, OTHER_EVENT_NAME)));
    files = found.find((list) => list.length > 0) ?? (await eventFilesBelow(path, LIST_NAME));
    if (files.length === 0) files = await eventFilesBelow(path, OTHER_EVENT_NAME);
  }
  if (files.length > 0) return files;
  throw new PulsebusError(
    "FILE",
    `${path}: there is no list or raw file in this folder; name the files themselves`,
  );
}
