import { Logger, type LogRecord } from "@pulsebus/core";

let progressShown = false;

/** Text from files and other hosts must not be able to steer the terminal. */
// eslint-disable-next-line no-control-regex
const printable = (text: string) => text.replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, "?");

/** One line on standard error that is rewritten in place; shown on a terminal only. */
export function showProgress(line: string): void {
  if (!process.stderr.isTTY || (!line && !progressShown)) return;
  process.stderr.write(`\r\x1b[K${printable(line).slice(0, (process.stderr.columns || 80) - 1)}`);
  progressShown = line !== "";
}

/** A result, on standard output. */
export function print(text: string): void {
  showProgress("");
  process.stdout.write(`${printable(text)}\n`);
}

export const printJson = (value: unknown) => print(JSON.stringify(value, null, 2));

/** A message, on standard error. */
export function tell(text: string): void {
  showProgress("");
  process.stderr.write(`${printable(text)}\n`);
}

export function terminalLogger(host: string): Logger {
  const logger = new Logger(host);
  const line = ({ time, level, host: from, plugin, msg }: LogRecord) => {
    const source = [from === host ? "" : from, plugin].filter(Boolean).join("/");
    const clock = new Date(time).toTimeString().slice(0, 8);
    return `${clock} ${level === "info" ? "" : `${level === "warn" ? "warning" : level}: `}${source && `[${source}] `}${msg}`;
  };
  logger.listen((record) =>
    tell(process.env.PULSEBUS_LOG_FORMAT === "json" ? JSON.stringify(record) : line(record)),
  );
  return logger;
}
