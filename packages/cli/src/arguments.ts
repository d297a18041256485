import { InvalidArgumentError, Option, type Command } from "commander";

const SECONDS: Record<string, number> = { ms: 0.001, s: 1, m: 60, min: 60, h: 3600, d: 86400 };

export function duration(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const seconds = Number(amount) * SECONDS[unit || "s"];
  if (seconds > 0 && seconds <= 1e8) return seconds;
  throw new InvalidArgumentError("Give a time such as 500ms, 10s, 5min or 2h.");
}

export const wholeNumber = (least: number, most: number, example: string) => (text: string) => {
  const value = text.trim() === "" ? NaN : Number(text);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new InvalidArgumentError(
    `Give a whole number ${most < 2 ** 53 ? `from ${least} to ${most}` : `from ${least} up`}, such as ${example}.`,
  );
};

export function anyNumber(text: string): number {
  if (/^-?(\d+\.?\d*|\.\d+)(e-?\d+)?$/i.test(text.trim())) return Number(text);
  throw new InvalidArgumentError("Give a plain number, with a point for decimals.");
}

export const repeatable = (value: string, earlier: string[] = []) => [...earlier, value];

export const outputOption = () =>
  new Option("--output <dir>", "where the run folders go, in place of output.directory");
export const jsonOption = () => new Option("--json", "print JSON");

export interface LimitOptions {
  duration?: number;
  events?: number;
  comment?: string;
}

export const withLimits = (command: Command) =>
  command
    .option("--duration <time>", "stop after this time, such as 10s, 5min or 2h", duration)
    .option(
      "--events <n>",
      "stop once the boards have given this many events",
      wholeNumber(1, 2 ** 53, "1e6"),
    )
    .option("--comment <text>", "a note for run.json");

export const runRequestOf = ({ duration, events, comment }: LimitOptions) => ({
  durationS: duration,
  events,
  comment,
});

export const examples = (...lines: string[]) =>
  `\nExamples:\n${lines.map((line) => `  pulsebus ${line}`).join("\n")}`;
