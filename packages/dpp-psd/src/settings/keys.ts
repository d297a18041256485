import type { Value } from "../registers/codecs.js";

interface Key {
  level: "channel" | "board";
  description: string;
  /** Left out where it is worked out. */
  default?: Value;
}

const channel = (value: Value | undefined, description: string): Key => ({
  level: "channel",
  default: value,
  description,
});
const board = (value: Value | undefined, description: string): Key => ({
  level: "board",
  default: value,
  description,
});

/** The settings that users write. A series offers those that its register table has, with the table's ranges. */
export const KEYS: Record<string, Key> = {
  polarity: channel("negative", "The direction of the pulses."),
  dcOffsetPercent: channel(
    20,
    "How far the baseline lies from the end of the range that pulses move away from.",
  ),
  inputRangeVpp: channel(2, "The input range."),
  thresholdLsb: channel(100, "The trigger threshold, from the baseline. It arms the CFD too."),
  gateOffsetNs: channel(32, "How long before the trigger both gates open."),
  shortGateNs: channel(60, "The short gate."),
  longGateNs: channel(300, "The long gate."),
  preTriggerNs: channel(
    undefined,
    "How long before the trigger a waveform starts. Left out: 96, or more if the gate offset needs it.",
  ),
  recordLengthNs: channel(undefined, "The length of a waveform. Left out: enough to show the long gate."),
  holdOffNs: channel(512, "No new trigger for this long after one."),
  chargeSensitivityFC: channel(undefined, "The charge per count of Qlong and Qshort."),
  pedestal: channel(false, "Adds 1024 to both charges, so that small negative ones do not saturate."),
  baselineSamples: channel(256, "The samples in the baseline's moving mean; 0 takes fixedBaselineLsb."),
  fixedBaselineLsb: channel(0, "The baseline where baselineSamples is 0."),
  baselineBandLsb: channel(3, "Samples further than this from the baseline stay out of its mean."),
  baselineFreezeNs: channel(undefined, "How long before the gates the baseline is frozen."),
  baselineRestart: channel(false, "Starts the baseline's mean anew after each long gate."),
  discriminator: channel(
    "leadingEdge",
    "What sets the trigger's time. The CFD fires later, and needs a larger gate offset.",
  ),
  cfdFractionPercent: channel(50, "The CFD's attenuation."),
  cfdDelayNs: channel(8, "The CFD's delay."),
  interpolationPoint: channel(1, "The fine time uses the n-th samples before and after the crossing."),
  smoothingSamples: channel(1, "The trigger sees the mean of this many samples."),
  integrateSmoothed: channel(false, "The gates see the smoothed signal too."),
  hysteresis: channel(true, "After a trigger, the signal must fall to half the threshold before the next."),
  oppositePolarityInhibit: channel(true, "Keeps pulses of the other polarity from firing the CFD."),
  selfTrigger: channel(
    true,
    "false records only external and software triggers; the channel still feeds coincidences.",
  ),
  testPulseHz: channel(0, "Replaces the input by the internal test pulse; 0 is off."),
  psdCut: channel("off", "Which events the board keeps, by their PSD against psdThreshold."),
  psdThreshold: channel(0, "The PSD at which the board cuts."),
  minQlong: channel(0, "Charge zero suppression: the board drops events below this Qlong."),
  pileUp: channel("flag", "What happens to piled-up events."),
  pileUpGapLsb: channel(1000, "Two peaks in one gate are pile-up when the valley between them is this deep."),
  rejectClipped: channel(false, "The board drops events that leave the ADC's range in the long gate."),
  veto: channel(
    "none",
    "What blocks this channel: a level on TRG-IN, or its own clipped pulses. For other channels, see coincidences.",
  ),
  vetoWidthNs: channel(0, "How long a veto lasts; 0 is as long as its cause."),
  shapedTriggerNs: channel(96, "The width of the channel's signal to TRG-OUT and to coincidences."),

  mode: board("list", "list has times and charges, waveform has times and samples, and mixed has all three."),
  extras: board(
    "fineTime",
    "What each event's EXTRAS word holds. Without an extended time, the host must count the tag's wraps.",
  ),
  analogProbes: board("input", "The analog traces of a waveform. Two share its samples."),
  digitalProbes: board(true, "Records digital probes with the waveform."),
  digitalProbe1: board("longGate", "The first digital probe."),
  digitalProbe2: board("shortGate", "The second digital probe."),
  digitalProbe3: board(
    "overThreshold",
    "The third digital probe; the first two are the trigger and the long gate.",
  ),
  digitalProbe4: board("shortGate", "The fourth digital probe."),
  externalTrigger: board(false, "A pulse on TRG-IN triggers every channel."),
  softwareTrigger: board(true, "The trigger command triggers every channel."),
  ioLevel: board("nim", "The logic level of the front panel."),
  startMode: board(
    "software",
    "leader and follower start together over a cable from TRG-OUT to S-IN or GPI; firstTrigger waits for TRG-IN.",
  ),
  startDelayNs: board(0, "Delays the start, to make up for that cable."),
  eventsPerAggregate: board(undefined, "Left out: worked out from the record length and expectedRateHz."),
  aggregateOrganisation: board(undefined, "Nb: the memory holds 2^Nb aggregates. Left out: as many as fit."),
  aggregatesPerTransfer: board(undefined, "Left out: about a megabyte."),
};

/** Fields that follow from other settings. Each has this value unless a rule gives it another. */
export const DERIVED: Record<string, Value> = {
  triggerMode: "normal",
  triggerLatency: 0,
  validationInputs: 0,
  validationLogic: "or",
  validationLevel: 0,
  validationExternal: false,
  coupleRequest: "none",
  coupleValidation: "none",
  partnerLogic: "none",
  passValidation: false,
  triggerInRouting: 0,
  triggerOutMask: 0,
};
