import { PulsebusError } from "@pulsebus/core";
import { LEAST_EVENTS, type BandFit } from "./bands.js";
import { GateTrials, searchGates, signOf, type GateChoice } from "./gate-search.js";
import type { Sign } from "./pulse.js";

export interface GatesNs {
  gateOffsetNs: number;
  shortGateNs: number;
  longGateNs: number;
}

/** What a board allows for its gates. A board answers the command `gate-rules` with this. */
export interface GateRules {
  tickNs: number;
  most: GatesNs;
  leastOffsetNs: number;
  marginNs: number;
  /** The least by which the pre-trigger exceeds the gate offset. */
  preTriggerMarginNs: number;
}

export interface Capture {
  waveforms: Uint16Array[];
  /** Each one's recorded Qlong, by which they are chosen; the choice must not depend on the gates on trial. */
  qlong: number[];
  /** The trigger's place in the record. Left out: halfway through the mean pulse's rise. */
  preTriggerNs?: number;
  sign?: Sign;
  current?: GatesNs;
  qlongRange?: [number, number];
}

export interface Tuning {
  waveforms: number;
  qlongRange: [number, number];
  settings: GatesNs;
  figureOfMerit: number;
  uncertainty: number;
  /** With the gates that the waveforms were taken with, where those are known and show two bands. */
  before?: number;
  /** The long gate ends with the record, so a longer record may give a better one. */
  limitedByRecord: boolean;
  map: { gateOffsetNs: number; shortGateNs: number[]; longGateNs: number[]; figures: (number | null)[][] };
}

/** By default, the middle of the spectrum: the lowest charges have no bands, and the highest few events. */
const DEFAULT_SHARES = [0.3, 0.9];

/** Finds the gates with the best figure of merit that are valid on a board. */
export async function tuneGates(
  capture: Capture,
  rules: GateRules,
  breathe?: () => Promise<unknown>,
): Promise<Tuning> {
  const { tickNs } = rules;
  const sorted = capture.qlong.toSorted((a, b) => a - b);
  const [from, to] =
    capture.qlongRange ?? DEFAULT_SHARES.map((share) => sorted[Math.floor(share * sorted.length)]);
  const waveforms = capture.waveforms.filter(
    (_, i) => (capture.qlong[i] >= from && capture.qlong[i] < to) || from === to,
  );
  if (waveforms.length < 2 * LEAST_EVENTS) {
    throw new PulsebusError(
      "ANALYSIS",
      `${waveforms.length} usable waveforms are too few to tune on; take at least 1000 without pile-up or clipping, or widen the range of Qlong`,
    );
  }
  const sign = capture.sign ?? signOf(waveforms);
  const { rise, peak } = new GateTrials(waveforms.slice(0, 500), sign, 0);
  const trigger = Math.round(
    capture.preTriggerNs === undefined ? (rise + peak) / 2 : capture.preTriggerNs / tickNs,
  );
  if (trigger >= waveforms[0].length) {
    throw new PulsebusError(
      "ANALYSIS",
      `the trigger at ${trigger * tickNs} ns lies outside the record of ${waveforms[0].length * tickNs} ns; check the pre-trigger and the model`,
    );
  }
  const trials = new GateTrials(waveforms, sign, trigger);
  const inSamples = (gates: GatesNs): GateChoice => ({
    offset: Math.floor(gates.gateOffsetNs / tickNs),
    short: Math.floor(gates.shortGateNs / tickNs),
    long: Math.floor(gates.longGateNs / tickNs),
  });
  const furthestNs = Math.min(
    rules.most.gateOffsetNs,
    (capture.preTriggerNs ?? Infinity) - rules.preTriggerMarginNs,
  );
  if (furthestNs < rules.leastOffsetNs) {
    throw new PulsebusError(
      "ANALYSIS",
      `a pre-trigger of ${capture.preTriggerNs} ns leaves no room for the gates; this board's is at least ${rules.leastOffsetNs + rules.preTriggerMarginNs} ns`,
    );
  }
  const limits = {
    most: inSamples({ ...rules.most, gateOffsetNs: furthestNs }),
    leastOffset: Math.ceil(rules.leastOffsetNs / tickNs),
    margin: Math.ceil(rules.marginNs / tickNs),
  };

  const { best, map } = await searchGates(trials, limits, breathe);
  if (!best) {
    throw new PulsebusError(
      "ANALYSIS",
      "no gates give two PSD bands; check that the source has both neutrons and gammas, and that the record holds the pulse's tail",
    );
  }
  const before: BandFit | undefined = capture.current && trials.fit(inSamples(capture.current));
  const { offset, short, long } = best.gates;
  return {
    waveforms: waveforms.length,
    qlongRange: [from, to],
    settings: { gateOffsetNs: offset * tickNs, shortGateNs: short * tickNs, longGateNs: long * tickNs },
    figureOfMerit: best.fit.figureOfMerit,
    uncertainty: best.fit.uncertainty,
    before: before?.figureOfMerit,
    limitedByRecord: trigger - offset + long >= 0.97 * trials.length,
    map: {
      gateOffsetNs: map.offset * tickNs,
      shortGateNs: map.short.map((n) => n * tickNs),
      longGateNs: map.long.map((n) => n * tickNs),
      figures: map.figures,
    },
  };
}
