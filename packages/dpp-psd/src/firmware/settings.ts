import type { Discriminator, Sign } from "@pulsebus/analysis";
import type { Settings } from "../registers/codecs.js";

/** One channel's processing, with every time in samples. */
export interface FirmwareSettings {
  sign: Sign;
  /** The ADC's largest value. */
  fullScale: number;
  discriminator: Discriminator;
  smoothing: number;
  integrateSmoothed: boolean;
  hysteresis: boolean;
  /** 0 for a fixed baseline. */
  baselineSamples: number;
  fixedBaseline: number;
  baselineBand: number;
  baselineFreeze: number;
  baselineRestart: boolean;
  gateOffset: number;
  shortGate: number;
  longGate: number;
  holdOff: number;
  divisor: number;
  pedestal: number;
  /** The valley that marks pile-up. Without it, a second crossing of the threshold does. */
  pileUpGap?: number;
  retrigger: boolean;
  selfTrigger: boolean;
}

/** What a series' settings do not say. */
export interface Electronics {
  tickNs: number;
  adcBits: number;
  /** Counts × samples per unit of charge. */
  divisor: number;
}

/** From the keys of the configuration, or of the registers. A key that a series lacks has no effect. */
export function firmwareSettings(
  settings: Settings,
  { tickNs, adcBits, divisor }: Electronics,
): FirmwareSettings {
  const samples = (key: string) => Math.round(Number(settings[key] ?? 0) / tickNs);
  const sign = settings.polarity === "positive" ? 1 : -1;
  const cfd = { fraction: Number(settings.cfdFractionPercent) / 100, delay: samples("cfdDelayNs") };
  return {
    sign,
    fullScale: 2 ** adcBits - 1,
    discriminator: {
      sign,
      threshold: Number(settings.thresholdLsb),
      cfd: settings.discriminator === "cfd" ? cfd : undefined,
      interpolation: Number(settings.interpolationPoint ?? 1) - 1,
    },
    smoothing: Number(settings.smoothingSamples ?? 1),
    integrateSmoothed: settings.integrateSmoothed === true,
    hysteresis: settings.hysteresis !== false,
    baselineSamples: Number(settings.baselineSamples),
    fixedBaseline: Number(settings.fixedBaselineLsb ?? settings.baselineLevel ?? 0),
    baselineBand: Number(settings.baselineLevel ?? Infinity),
    baselineFreeze: samples("baselineFreezeNs"),
    baselineRestart: settings.baselineRestart === true,
    gateOffset: samples("gateOffsetNs"),
    shortGate: samples("shortGateNs"),
    longGate: samples("longGateNs"),
    holdOff: samples("holdOffNs"),
    divisor,
    pedestal: settings.pedestal ? 1024 : 0,
    pileUpGap: settings.pileUpGapLsb as number | undefined,
    retrigger: settings.pileUp === "retrigger",
    selfTrigger: settings.selfTrigger !== false,
  };
}
