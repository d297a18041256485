import {
  choice,
  counts,
  dcOffset,
  field,
  flag,
  invertedFlag,
  motherboardRegisters,
  psdFraction,
  quantity,
  register,
  testPulse,
  triggerMode,
  type Register,
} from "@pulsebus/dpp-psd";
import { DIGITAL_PROBE_1, DIGITAL_PROBE_2 } from "./readout.js";

const ns = (step: number, least: number, most: number) => quantity("ns", step, least, most);

const EXTRAS = {
  fineTime: 2,
  extendedTime: 1,
  baseline: 0,
  fineTimeAndBaseline: 3,
  crossingSamples: 5,
  none: 0,
};

/** `modern` is channel firmware 132.32 and later, which adds the CFD, the EXTRAS options and the new event format. */
export function registersFor(modern: boolean): Register[] {
  const onlyModern = <T>(...entries: T[]) => (modern ? entries : []);
  const extras = modern ? Object.keys(EXTRAS) : ["baseline", "none"];
  const traces = {
    input: 0,
    "input+baseline": 1,
    ...(modern && { cfd: 2, "cfd+baseline": 3, "input+cfd": 5 }),
  };
  return [
    register(
      0x8000,
      "board configuration",
      "board",
      [
        field("2", "passValidation", flag),
        field("13:11", "analogProbes", choice(traces), "1"),
        field("16", "mode", choice({ list: 0, waveform: 1, mixed: 1 }), "1"),
        field(
          "17",
          "extras",
          choice(Object.fromEntries(extras.map((name) => [name, name === "none" ? 0 : 1]))),
        ),
        field("19", "mode", choice({ list: 1, waveform: 0, mixed: 1 }), "1"),
        field("22:20", "digitalProbe1", choice(DIGITAL_PROBE_1), "1"),
        field("25:23", "digitalProbe2", choice(DIGITAL_PROBE_2), "1"),
        field("26", "digitalProbes", flag, "1"),
      ],
      {
        ones: modern ? 0x80040110 : 0x00040110,
        note: "Bit 31 chooses the new event format. Digital probes cost two bits of every sample.",
      },
    ),
    register(0x1020, "record length", "channel", [field("15:0", "recordLengthNs", ns(12, 1, 65535))]),
    register(
      0x1034,
      "events per aggregate",
      "channel",
      [field("9:0", "eventsPerAggregate", counts(1, 1023))],
      { note: "One source allows no less than 2." },
    ),
    register(0x1038, "pre-trigger", "channel", [
      field("9:0", "preTriggerNs", quantity("ns", 8, 1, 1023, Math.ceil), "1"),
    ]),
    ...onlyModern(
      register(0x103c, "CFD", "channel", [
        field("7:0", "cfdDelayNs", ns(1, 0, 255), "1"),
        field("9:8", "cfdFractionPercent", choice([25, 50, 75, 100]), "1"),
        field("12:10", "interpolationPoint", choice([1, 2, 3, 4, 5, 6, 7, 8])),
      ]),
    ),
    register(0x1054, "short gate", "channel", [field("9:0", "shortGateNs", ns(1, 2, 1023))]),
    register(0x1058, "long gate", "channel", [field("13:0", "longGateNs", ns(1, 3, 16383))]),
    register(0x105c, "gate offset", "channel", [field("7:0", "gateOffsetNs", ns(1, 1, 255))]),
    register(0x1060, "threshold", "channel", [field("9:0", "thresholdLsb", quantity("LSB", 1, 1, 1023))]),
    register(0x1064, "baseline level", "channel", [field("9:0", "baselineLevel", counts(0, 1023))], {
      note: "`fixedBaselineLsb` for a fixed baseline, and `baselineBandLsb` for a moving one.",
      inputs: { fixedBaselineLsb: quantity("LSB", 1, 0, 1023), baselineBandLsb: quantity("LSB", 1, 1, 1023) },
    }),
    register(0x106c, "trigger latency", "channel", [field("9:0", "triggerLatency", counts(0, 1023))]),
    register(0x1070, "shaped trigger width", "channel", [field("7:0", "shapedTriggerNs", ns(8, 1, 255))]),
    register(0x1074, "trigger hold-off", "channel", [field("9:0", "holdOffNs", ns(8, 0, 1023))]),
    register(0x1078, "PSD threshold", "channel", [field("9:0", "psdThreshold", psdFraction, "1")]),
    register(0x1080, "DPP control", "channel", [
      field("2:0", "chargeSensitivityFC", { ...choice([20, 40, 80, 160, 320, 640]), unit: "fC" }),
      field("4", "pedestal", flag, "1"),
      ...onlyModern(field("6", "discriminator", choice(["leadingEdge", "cfd"]))),
      field("10:8", "testPulseHz", testPulse(1000), "1"),
      ...onlyModern(field("13:11", "extras", choice(EXTRAS))),
      field("16", "polarity", choice(["positive", "negative"])),
      field("19:18", "triggerMode", triggerMode),
      field("22:20", "baselineSamples", choice([0, 8, 16, 32, 64, 128, 256, 512])),
      field("24", "selfTrigger", invertedFlag),
      field("26:25", "pileUp", choice({ flag: 0, reject: 2, retrigger: 1 })),
      field("28:27", "psdCut", choice(["off", "keepAbove", "keepBelow"]), "?"),
    ]),
    register(0x1098, "DC offset", "channel", [field("15:0", "dcOffsetPercent", dcOffset, "?")]),
    ...motherboardRegisters({
      channels: 8,
      startDelayStepNs: 16,
      startDelayConfidence: "?",
      vetoByMask: true,
    }),
  ];
}
