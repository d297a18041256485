import { appendFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { writeAtomically } from "../atomic-write.js";
import type { LogRecord } from "../log.js";
import { Serial } from "../timing.js";
import { RECORD_FILE, type RunRecord } from "./record.js";

export const LOG_FILE = "log.jsonl";
const RESERVE_FILE = ".reserve";
const MOST_LOG_BYTES = 64 * 2 ** 20;
const MOST_WAITING_LINES = 1000;

/** What run control writes into a run's folder: the record, and the log of all hosts. */
export class RunJournal {
  private readonly serial = new Serial();
  private lines: string[] = [];
  private logBytes = 0;

  constructor(readonly folder: string) {}

  /** Sets space aside, so that the verdict can be written even when the disk is full. */
  async reserve(record: RunRecord): Promise<void> {
    await writeFile(
      join(this.folder, RESERVE_FILE),
      Buffer.alloc(4 * JSON.stringify(record).length + 65_536, " "),
    );
  }

  write(record: RunRecord): Promise<void> {
    const text = `${JSON.stringify(record, null, 2)}\n`;
    return this.serial.run(async () => {
      if (record.status !== "running") await rm(join(this.folder, RESERVE_FILE), { force: true });
      await writeAtomically(join(this.folder, RECORD_FILE), text);
    });
  }

  log(record: LogRecord): void {
    if (this.lines.length >= MOST_WAITING_LINES || this.logBytes > MOST_LOG_BYTES) return;
    const line = `${JSON.stringify(record)}\n`;
    this.logBytes += line.length;
    if (this.lines.push(line) > 1) return;
    // The log is not worth failing a run for.
    this.serial
      .run(() => appendFile(join(this.folder, LOG_FILE), this.lines.splice(0).join("")))
      .catch(() => undefined);
  }
}
