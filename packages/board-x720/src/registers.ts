import {
  choice,
  counts,
  dcOffset,
  field,
  flag,
  invertedFlag,
  psdFraction,
  quantity,
  register,
  testPulse,
  triggerMode,
  type Register,
} from "@pulsebus/dpp-psd";
import { DIGITAL_PROBE_3, DIGITAL_PROBE_4 } from "./readout.js";

const ns = (step: number, least: number, most: number) => quantity("ns", step, least, most);

/**
 * Channel firmware 131.11. Four settings are common to all channels and go to 0x80XY: that is right by every
 * source, and their 0x1nXY forms are high-voltage registers on a DT5790.
 */
export const digitizerRegisters: Register[] = [
  register(
    0x8000,
    "board configuration",
    "board",
    [
      field("2", "passValidation", flag),
      field("11", "analogProbes", choice(["input", "input+baseline"])),
      field("16", "mode", choice({ list: 0, waveform: 1, mixed: 1 })),
      field("17", "extras", choice({ extendedTime: 1, baseline: 1, none: 0 })),
      field("19", "mode", choice({ list: 1, waveform: 0, mixed: 1 })),
      field("25:23", "digitalProbe3", choice(DIGITAL_PROBE_3)),
      field("28:26", "digitalProbe4", choice(DIGITAL_PROBE_4)),
    ],
    { ones: 0x00040110, note: "Bit 18 records the time tag." },
  ),
  register(0x8020, "record length", "common", [field("11:0", "recordLengthNs", ns(32, 1, 4095))]),
  register(0x8034, "events per aggregate", "common", [field("9:0", "eventsPerAggregate", counts(1, 1023))], {
    note: "One source allows 1, another no less than 2.",
  }),
  register(0x8038, "pre-trigger", "common", [
    field("8:0", "preTriggerNs", quantity("ns", 4, 9, 511, Math.ceil)),
  ]),
  register(0x8074, "trigger hold-off", "common", [field("9:0", "holdOffNs", ns(8, 0, 1023))]),
  register(0x1054, "short gate", "channel", [field("9:0", "shortGateNs", ns(4, 2, 1023))]),
  register(0x1058, "long gate", "channel", [field("13:0", "longGateNs", ns(4, 4, 16383))]),
  register(0x105c, "gate offset", "channel", [field("7:0", "gateOffsetNs", ns(4, 1, 255))]),
  register(0x1060, "threshold", "channel", [field("11:0", "thresholdLsb", quantity("LSB", 1, 1, 4095))]),
  register(0x1064, "fixed baseline", "channel", [
    field("11:0", "fixedBaselineLsb", quantity("LSB", 1, 0, 4095)),
  ]),
  register(0x106c, "trigger latency", "channel", [field("9:0", "triggerLatency", counts(0, 1023))]),
  register(0x1070, "shaped trigger width", "channel", [field("9:0", "shapedTriggerNs", ns(8, 1, 1023))]),
  register(0x1078, "PSD threshold", "channel", [field("9:0", "psdThreshold", psdFraction)]),
  register(0x107c, "pile-up gap", "channel", [field("11:0", "pileUpGapLsb", quantity("LSB", 1, 1, 4095))]),
  register(0x1080, "DPP control", "channel", [
    field("1:0", "chargeSensitivityFC", { ...choice([40, 160, 640, 2560]), unit: "fC" }),
    field("4", "pedestal", flag),
    field("7", "extras", choice({ extendedTime: 1, baseline: 0, none: 0 })),
    field("10:8", "testPulseHz", testPulse(1000)),
    field("16", "polarity", choice(["positive", "negative"])),
    field("19:18", "triggerMode", triggerMode),
    field("22:20", "baselineSamples", choice([0, 8, 32, 128])),
    field("24", "selfTrigger", invertedFlag),
    field("26", "pileUp", choice(["flag", "reject"])),
    field("28:27", "psdCut", choice(["off", "keepAbove", "keepBelow"]), "1"),
  ]),
  register(0x1098, "DC offset", "channel", [field("15:0", "dcOffsetPercent", dcOffset, "1")]),
];
