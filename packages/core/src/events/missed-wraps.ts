import type { Events } from "./batch.js";
import { Flag } from "./flags.js";

/** A channel, or channels that share a memory, as far as its times have been followed. */
export interface Lane {
  lastNs: number;
  /** The running mean of the gaps between events; Infinity until there is one. */
  gapNs: number;
  /** How many of its latest steps in a row were short. */
  steady: number;
  /** The transfer in which it was last seen, and the reference's time then. */
  transfer: number;
  referenceNs: number;
  /** The previous block ended on an event that could not be judged, and `lastNs` has not followed it. */
  doubted: boolean;
  /** It may be whole wraps behind, and nothing can tell. */
  adrift: boolean;
}

/** What time it was when a segment was read. */
export interface Reference {
  ns: number;
  /** `lanes` is a steady lane that has just been seen; `stale` one that may have fallen silent since. */
  from: "host" | "lanes" | "stale";
}

export interface Stretch {
  from: number;
  to: number;
  periodNs: number;
  transfer: number;
  /** The time before its first event; undefined where the lane is new. */
  previousNs?: number;
}

/** After this many short steps in a row, a lane's own count of wraps is believed. */
export const STEADY_STEPS = 8;

function surveySteps({ timeNs, flags }: Events, { from, to, periodNs, previousNs }: Stretch) {
  const long: number[] = [];
  let [longestAt, longestNs, steady, broken] = [from, -Infinity, 0, false];
  for (let i = from, previous = previousNs ?? timeNs[from]; i < to; i++) {
    if (flags[i] & Flag.timeOutlier) continue;
    const stepNs = timeNs[i] - previous;
    previous = timeNs[i];
    if (stepNs > longestNs) [longestAt, longestNs] = [i, stepNs];
    if (stepNs > periodNs / 4) long.push(i);
    broken ||= stepNs > periodNs / 4;
    steady = stepNs > periodNs / 4 ? 0 : steady + 1;
  }
  return {
    long,
    longestAt: previousNs === undefined && !broken ? from : longestAt,
    steady,
    broken,
    empty: longestNs === -Infinity,
  };
}

/**
 * Following a counter from event to event misses the wraps in a long silence, and takes a stray time for one.
 * A segment is read soon after its last event, so that one must lie near the reference. Whole wraps are added
 * or taken back until it does, and what the reference does not bear out is flagged.
 */
export function reconcileWraps(events: Events, stretch: Stretch, lane: Lane, reference: Reference): void {
  const { timeNs, flags } = events;
  const { from, to, periodNs } = stretch;
  const { long, longestAt, steady, broken, empty } = surveySteps(events, stretch);
  if (empty) return;
  const flag = (start: number, end: number, bit: number) => {
    for (let i = start; i < end; i++) flags[i] |= bit;
  };

  let wraps = Number.isFinite(reference.ns)
    ? Math.max(-Math.floor(lane.lastNs / periodNs), Math.round((reference.ns - lane.lastNs) / periodNs))
    : 0;
  const wasAway =
    reference.ns - lane.referenceNs > periodNs / 2 &&
    (reference.from === "host" || stretch.transfer - lane.transfer > 1);
  const unbroken = lane.steady >= STEADY_STEPS && !broken;
  lane.steady = broken ? steady : lane.steady + steady;
  // A lane that goes on without a break is merely behind, as when the board's memory has a backlog. If it was
  // away, it may as well have been silent for whole wraps, and only the host's clock can tell.
  if (unbroken && !(wasAway && reference.from === "host")) {
    lane.adrift = wraps > 0 && (wasAway || lane.adrift);
    if (lane.adrift) flag(from, to, Flag.timeUncertain);
    return;
  }
  if (wraps < 0 && reference.from === "stale") wraps = 0;

  let at = wraps < 0 ? (long.at(-1) ?? from) : longestAt;
  for (; wraps < 0 && timeNs[at] + wraps * periodNs < 0; at++) flags[at] |= Flag.timeOutlier;
  for (let i = at; wraps !== 0 && i < to; i++) timeNs[i] += wraps * periodNs;
  lane.lastNs += wraps * periodNs;

  const agrees = Math.abs(reference.ns - lane.lastNs) < periodNs / 4;
  const doubtFrom = Math.min(long[0] ?? to, wraps === 0 ? to : at);
  if (!agrees)
    flag(reference.from === "host" ? Math.min(doubtFrom, to - 1) : doubtFrom, to, Flag.timeUncertain);
  else if (wraps !== 0) flag(doubtFrom, wraps < 0 ? at : (long.at(-1) ?? at), Flag.timeUncertain);
}
