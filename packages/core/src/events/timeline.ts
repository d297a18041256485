import type { Events } from "./batch.js";
import { Flag } from "./flags.js";

/** Consecutive events of one lane: a channel, or channels that share a memory and so arrive in order. */
export interface Segment {
  lane: number;
  from: number;
  to: number;
  /** Counts the source's transfers, so that a lane's absence can be told. */
  transfer: number;
  /** The period of the whole counter: that of the tag, or far more where an extension is recorded. */
  periodNs: number;
  /** The decoder found every step between these events within a 16th of the tag's period. */
  regular: boolean;
}

/** When, by the host's clock, a block's aggregates were completed: in nanoseconds since the run's start. */
export interface HostClock {
  earliestNs: number;
  latestNs: number;
}

interface Lane {
  lastNs: number;
  /** The running mean of the gaps between events; Infinity until there is one. */
  gapNs: number;
  transfer: number;
  /** The previous block ended on an event that could not be judged, and `lastNs` has not followed it. */
  doubted: boolean;
}

const LOOK_AHEAD = 4;
const MOST_JUNK = 8;

/**
 * Turns a wrapping counter into times that keep rising, and flags those that cannot be trusted.
 * A decoder writes `counter + baseNs(lane)` to `timeNs` and calls `settle` once per block. Nearly always
 * that is right already, and `settle` looks at no event but the first and last of each segment.
 */
export class Timeline {
  /** Steps up to this size, in either direction, need no second look. */
  private readonly regularNs: number;
  private readonly lanes = new Map<number, Lane>();
  private readonly bases = new Map<number, number>();
  private latestNs = -Infinity;
  /** The end of the last stretch that every lane was silent through, where wraps may have been missed. */
  private doubtNs = -Infinity;
  /** Board time minus host time, followed continuously because the two clocks drift apart. */
  private driftNs = 0;

  constructor(private readonly tagPeriodNs: number) {
    this.regularNs = tagPeriodNs / 16;
  }

  baseNs(lane: number): number {
    return this.bases.get(lane) ?? 0;
  }

  settle(events: Events, segments: readonly Segment[], clock?: HostClock): void {
    const narrow = clock && clock.latestNs - clock.earliestNs < this.tagPeriodNs / 2;
    const hostNs = narrow ? (clock.earliestNs + clock.latestNs) / 2 + this.driftNs : undefined;
    const latestBefore = this.latestNs;
    const bases = new Map<number, number>();
    segments.forEach((segment, index) => {
      if (segment.to === segment.from) return;
      const following = (from: number, count: number) => nextOfLane(segments, index, from, count);
      const lane = this.settleSegment(events, segment, following, hostNs);
      if (!lane) return;
      lane.transfer = segment.transfer;
      this.latestNs = Math.max(this.latestNs, lane.lastNs);
      bases.set(segment.lane, lane.lastNs - modulo(lane.lastNs, segment.periodNs));
    });
    for (const [lane, base] of bases) this.bases.set(lane, base);
    const offsetNs = this.latestNs - (hostNs ?? NaN);
    if (this.latestNs > latestBefore && Math.abs(offsetNs) < this.regularNs) this.driftNs += offsetNs / 8;
  }

  private settleSegment(
    events: Events,
    segment: Segment,
    following: (from: number, count: number) => number[],
    hostNs: number | undefined,
  ): Lane | undefined {
    const { timeNs } = events;
    const known = this.lanes.get(segment.lane);
    const extended = segment.periodNs > this.tagPeriodNs;
    const from = known ? segment.from : this.skipJunk(events, segment, following);
    if (from >= segment.to) return undefined;

    const lane = known ?? this.openLane(segment, timeNs[from]);
    const before = { ...lane };
    const smooth = segment.regular && Math.abs(timeNs[from] - lane.lastNs) <= this.regularNs;
    if (smooth) lane.lastNs = timeNs[segment.to - 1];
    else this.follow(events, { ...segment, from }, lane, following, hostNs ?? this.latestNs);
    if (smooth) lane.doubted = false;

    if (!extended) this.countMissedWraps(events, { ...segment, from }, lane, known && before, hostNs);
    const steps = segment.to - from - (known ? 0 : 1);
    if (steps > 0 && lane.lastNs > before.lastNs) {
      const gapNs = (lane.lastNs - before.lastNs) / steps;
      const weight = Number.isFinite(lane.gapNs) ? Math.min(1, steps / 16) : 1;
      lane.gapNs = weight === 1 ? gapNs : lane.gapNs + weight * (gapNs - lane.gapNs);
    }
    return lane;
  }

  private openLane(segment: Segment, firstNs: number): Lane {
    const extended = segment.periodNs > this.tagPeriodNs;
    const lastNs = extended ? placeExtended(firstNs, this.latestNs, segment.periodNs) : firstNs;
    const lane = { lastNs, gapNs: Infinity, transfer: segment.transfer, doubted: false };
    this.lanes.set(segment.lane, lane);
    return lane;
  }

  /** Flags the few times that open a lane far ahead of a steady series, and returns where that starts. */
  private skipJunk(events: Events, segment: Segment, following: (from: number, count: number) => number[]) {
    const opening = following(segment.from, 2 * MOST_JUNK + 1).map((i) => events.timeNs[i]);
    for (let junk = Math.min(MOST_JUNK, opening.length - 4); junk >= 1; junk--) {
      const series = opening.slice(junk, junk + MOST_JUNK);
      const gapNs = (series[series.length - 1] - series[0]) / (series.length - 1);
      const steady = series.every((time, i) => i === 0 || Math.abs(time - series[i - 1]) <= this.regularNs);
      const aheadNs = opening[junk - 1] - series[0];
      const wrap = segment.periodNs - aheadNs <= Math.max(16 * gapNs, 0);
      if (!steady || aheadNs <= this.regularNs || wrap) continue;
      const end = Math.min(segment.to, segment.from + junk);
      for (let i = segment.from; i < end; i++) events.flags[i] |= Flag.timeOutlier;
      return end;
    }
    return segment.from;
  }

  /** Places each event after the one before it, passing over those that their neighbours contradict. */
  private follow(
    { timeNs, flags }: Events,
    { from, to, periodNs }: Segment,
    lane: Lane,
    following: (from: number, count: number) => number[],
    referenceNs: number,
  ): void {
    const extended = periodNs > this.tagPeriodNs;
    const place = (time: number) =>
      extended
        ? placeExtended(time, lane.lastNs, periodNs)
        : lane.lastNs - this.regularNs + modulo(time - lane.lastNs + this.regularNs, periodNs);

    const startNs = lane.lastNs;
    for (let i = from; i < to; i++) {
      const stepNs = (timeNs[i] = place(timeNs[i])) - lane.lastNs;
      if (Math.abs(stepNs) > this.regularNs) {
        const laterSteps = following(i + 1, LOOK_AHEAD).map((k) => place(timeNs[k]) - lane.lastNs);
        // Without an extension, only a busy lane tells a stray time from two long gaps that add up to a wrap.
        const gapSoFarNs = i - from > 2 ? (lane.lastNs - startNs) / (i - from - 1) : widestGap(laterSteps);
        const gapNs = Number.isFinite(lane.gapNs) ? lane.gapNs : gapSoFarNs;
        const busy = gapNs < this.tagPeriodNs / 64;
        const reachNs = extended
          ? Math.abs(stepNs) - (stepNs > 0 ? this.regularNs : 0)
          : busy
            ? Math.min(16 * LOOK_AHEAD * gapNs, this.regularNs, stepNs / 2)
            : -Infinity;
        const returns = laterSteps.some((step) => step >= -this.regularNs && step < reachNs);
        const offNs = extended
          ? referenceNs - timeNs[i]
          : modulo(referenceNs - timeNs[i] + periodNs / 2, periodNs) - periodNs / 2;
        const borneOut = Math.abs(offNs) < this.tagPeriodNs / 4;
        const flipped = busy && !borneOut && Math.abs(Math.abs(stepNs) - this.tagPeriodNs / 2) < 16 * gapNs;
        const wild = extended && (stepNs < 0 || stepNs > periodNs / 8);
        const doubted = laterSteps.length === 0 && !lane.doubted && (flipped || wild);
        if (returns || doubted || stepNs < 0) flags[i] |= Flag.timeOutlier;
        if (doubted && !extended) flags[i] |= Flag.timeUncertain;
        if (doubted) lane.doubted = true;
        if (returns || doubted) continue;
      }
      lane.lastNs = timeNs[i];
      lane.doubted = false;
    }
  }

  /**
   * A silent lane can miss whole wraps. A segment is read soon after its last event, so that one must lie
   * near the host's clock or the newest event of any lane; the missing wraps go into the longest gap.
   */
  private countMissedWraps(
    { timeNs, flags }: Events,
    { from, to, periodNs, transfer, regular }: Segment,
    lane: Lane,
    before: Lane | undefined,
    hostNs: number | undefined,
  ): void {
    const referenceNs = hostNs ?? this.latestNs;
    const wraps = Math.max(0, Math.round((referenceNs - lane.lastNs) / periodNs));
    const firstStepNs = before ? timeNs[from] - before.lastNs : wraps > 0 ? Infinity : 0;
    if (wraps === 0 && regular && Math.abs(firstStepNs) <= this.regularNs) return;

    let [longestAt, longestNs, firstLongAt, longGaps] = [from, -Infinity, to, 0];
    for (let i = from, previous = timeNs[from] - firstStepNs; i < to; i++) {
      if (flags[i] & Flag.timeOutlier) continue;
      const stepNs = timeNs[i] - previous;
      previous = timeNs[i];
      if (stepNs > longestNs) [longestAt, longestNs] = [i, stepNs];
      if (stepNs > periodNs / 4) [firstLongAt, longGaps] = [Math.min(firstLongAt, i), longGaps + 1];
    }
    if (longestNs === -Infinity) return;

    // A busy lane that goes on without a break is merely behind, as when the board's memory has a backlog.
    const unbroken = before && before.gapNs < periodNs / 64 && longestNs < 16 * before.gapNs;
    if (unbroken && (wraps === 0 || transfer - before.transfer <= 1)) return;
    if (wraps > 0 && !unbroken) {
      for (let i = longestAt; i < to; i++) timeNs[i] += wraps * periodNs;
      lane.lastNs += wraps * periodNs;
    }

    const confirmed =
      Math.abs(referenceNs - lane.lastNs) < periodNs / 4 &&
      (hostNs !== undefined || (before?.lastNs ?? Infinity) >= this.doubtNs) &&
      (wraps === 0 || longGaps <= 1);
    const doubtFrom = wraps > 0 ? Math.min(firstLongAt, longestAt) : firstLongAt;
    if (confirmed || doubtFrom === to) return;
    for (let i = doubtFrom; i < to; i++) flags[i] |= Flag.timeUncertain;
    if (lane.lastNs > this.latestNs + periodNs / 4) this.doubtNs = timeNs[doubtFrom] - periodNs / 4;
  }
}

const modulo = (value: number, period: number) => value - Math.floor(value / period) * period;

const widestGap = (steps: number[]) =>
  steps.length > 1 ? Math.max(...steps.slice(1).map((step, i) => Math.abs(step - steps[i]))) : Infinity;

/** A counter that runs for days has wrapped only when it goes from its last quarter to its first. */
function placeExtended(timeNs: number, lastNs: number, periodNs: number): number {
  const counterNs = modulo(timeNs, periodNs);
  if (!Number.isFinite(lastNs)) return counterNs;
  const placed = lastNs - modulo(lastNs, periodNs) + counterNs;
  if (placed - lastNs < -0.75 * periodNs) return placed + periodNs;
  return placed - lastNs > 0.75 * periodNs && placed >= periodNs ? placed - periodNs : placed;
}

/** The indices of a lane's next events in the block, from index `from` of segment `index` on. */
function nextOfLane(segments: readonly Segment[], index: number, from: number, count: number): number[] {
  const found: number[] = [];
  for (let s = index; s < segments.length && found.length < count; s++) {
    const segment = segments[s];
    if (segment.lane !== segments[index].lane) continue;
    for (let i = Math.max(from, segment.from); i < segment.to && found.length < count; i++) found.push(i);
  }
  return found;
}
