import type { Bus } from "../bus/bus.js";
import type { Logger, LogRecord } from "../log.js";
import type { RunJournal } from "./run-journal.js";

const KEPT_RECORDS = 500;
const LEVELS = ["debug", "info", "warn", "error"];

/** Gathers the logs of all hosts: into the open run's folder, and the latest records for the page. */
export class LogBook {
  private readonly records: (LogRecord & { serial: number })[] = [];
  private serial = 0;

  constructor(
    bus: Bus,
    own: Logger,
    private readonly journals: () => RunJournal[],
  ) {
    own.listen((record) => this.add(record));
    bus.listen<LogRecord>(bus.subjects.log("*"), ({ time, level, plugin, msg }, host) => {
      if (!LEVELS.includes(level)) return;
      const text = (value: string, most: number) => String(value).slice(0, most);
      own.relay({
        time: text(time, 30),
        level,
        host,
        plugin: plugin && text(plugin, 64),
        msg: text(msg, 4000),
      });
    });
  }

  /** The kept records that are newer than the one with this serial. */
  since(serial: number): (LogRecord & { serial: number })[] {
    return this.records.filter((record) => record.serial > serial);
  }

  private add(record: LogRecord): void {
    if (this.records.push({ ...record, serial: ++this.serial }) > KEPT_RECORDS) this.records.shift();
    for (const journal of this.journals()) journal.log(record);
  }
}
