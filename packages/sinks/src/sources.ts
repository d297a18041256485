import { CHANNEL_NAME } from "@pulsebus/analysis";
import {
  suggest,
  type CheckContext,
  type OptionProblem,
  type RunInfo,
  type SourceDescription,
} from "@pulsebus/core";

/** A board's description. A replay of several boards names the further ones `<replay>-<board>`. */
export function describe(run: RunInfo, board: string): SourceDescription {
  const parent = run.sources.find(({ name }) => board.startsWith(`${name}-`));
  return run.sources.find(({ name }) => name === board) ?? { ...parent, calibration: undefined, name: board };
}

export const CHANNEL_KEY = {
  pattern: CHANNEL_NAME.source,
  patternHint: 'a channel such as "left:0", or "0" for that of every board',
};

export function unknownBoards(channelNames: string[], { boards }: CheckContext): OptionProblem[] {
  return channelNames.flatMap((name) => {
    const board = CHANNEL_NAME.exec(name)?.[1];
    if (!board || !boards || boards.some((known) => `${board}-`.startsWith(`${known}-`))) return [];
    return [{ path: [], message: `"${name}" names no board of this file.${suggest(board, [...boards])}` }];
  });
}
