import { InvalidArgumentError, Option, type Command } from "commander";
import { indicesByValue, PulsebusError, select, splitByBoard, type Events } from "@pulsebus/core";
import type { Origin, Recording } from "@pulsebus/formats";
import { wholeNumber } from "../arguments.js";
import { withFiles, type FileOptions } from "../recordings.js";
import { count } from "../terminal/numbers.js";
import { showProgress } from "../terminal/output.js";

export interface ChannelOptions extends FileOptions {
  board?: string;
  channel?: number;
  json?: boolean;
  plot?: string;
}

/** The arguments of every command that analyses one detector. */
export const withChannel = (command: Command) =>
  withFiles(command)
    .option("--channel <n>", "the channel, where the files hold several", wholeNumber(0, 255, "0"))
    .option("--board <name>", "the board, where the files hold several");

export const qlongOption = (description: string) =>
  new Option("--qlong <min:max>", description).argParser((text): [number, number] => {
    const [, min, max] = (/^\s*(\d+)\s*[:-]\s*(\d+)\s*$/.exec(text) ?? []).map(Number);
    if (min < max && max <= 65_536) return [min, max];
    throw new InvalidArgumentError("Give two whole numbers up to 65536, the lower first, such as 3000:6000.");
  });

export interface Channel {
  board: string;
  channel: number;
}

/** Files without a board's name call theirs "0". */
export const nameOf = ({ board, channel }: Channel) =>
  `${board === "0" ? "" : `${board}, `}channel ${channel}`;

export type ChannelEvents = Channel & { events: Events; origin: Origin };

const MOST_LISTED = 16;

/** The events of one channel. Detectors differ in gain, so several are never mixed. At least one batch comes. */
export async function* eventsOfChannel(
  recording: Recording,
  wanted: Partial<Channel>,
): AsyncGenerator<ChannelEvents, void> {
  const others = new Set<string>();
  let chosen: Channel | undefined;
  let read = 0;
  // In step, so that a second detector shows at once, and not after the whole of the first.
  for await (const batch of recording.eventsInStep()) {
    for (const [board, own] of splitByBoard(batch, batch.source)) {
      for (const [channel, indices] of indicesByValue(own.channel)) {
        if (board !== (wanted.board ?? board) || channel !== (wanted.channel ?? channel)) {
          if (others.size < MOST_LISTED) others.add(`--board ${board} --channel ${channel}`);
          continue;
        }
        chosen ??= { board, channel };
        if (chosen.board !== board || chosen.channel !== channel) {
          const how = chosen.board === board ? `--channel ${chosen.channel}` : `--board ${chosen.board}`;
          throw new PulsebusError(
            "USAGE",
            `these files hold more than one detector (${nameOf(chosen)}; ${nameOf({ board, channel })}); choose one, such as ${how}`,
          );
        }
        yield {
          ...chosen,
          events: indices.length === own.length ? own : select(own, indices),
          origin: batch.origin,
        };
      }
    }
    showProgress(`${count((read += batch.length))} events`);
  }
  if (chosen) return;
  if (others.size > 0)
    throw new PulsebusError(
      "USAGE",
      `no event is of that board and channel; there are ${[...others].join(", ")}`,
    );
  const why = recording.faults.lines[0] ?? "check the threshold and polarity, and take a longer run";
  throw new PulsebusError("ANALYSIS", `these files hold no events; ${why}`);
}
