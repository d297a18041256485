import type { RunInfo, SourceDescription } from "@pulsebus/core";

/** A board's description. A replay of several boards names the further ones `<replay>-<board>`. */
export function describe(run: RunInfo, board: string): SourceDescription {
  const parent = run.sources.find(({ name }) => board.startsWith(`${name}-`));
  return run.sources.find(({ name }) => name === board) ?? { ...parent, calibration: undefined, name: board };
}

export const CHANNEL_KEY = {
  pattern: "^(0|[1-9][0-9]?|1[0-9][0-9]|2[0-4][0-9]|25[0-5])$",
  patternHint: "a channel number",
};
