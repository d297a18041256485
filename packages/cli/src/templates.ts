import { readFileSync } from "node:fs";

export const template = (name: string) =>
  readFileSync(new URL(`../templates/${name}`, import.meta.url), "utf8");

/** The starter configuration, with recorded files in place of its board. */
export function replayStarter(files: string[], model?: string): string {
  const options = JSON.stringify({ files, model, speed: "max" }, null, 2).replaceAll("\n", "\n      ");
  const board = `"replay": {\n      "plugin": "replay",\n      "options": ${options}\n    }`;
  return template("starter.json").replace(/"front": \{[^]*?\n {4}\}/, () => board);
}
