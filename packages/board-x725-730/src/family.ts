import { modelsOf, type Family, type Series } from "@pulsebus/dpp-psd";
import { emulationFor } from "./emulation.js";
import { x725Readout } from "./readout.js";
import { registersFor } from "./registers.js";

const seriesOf = (name: string, familyCode: number, tickNs: number, romVersion: number): Series => ({
  name,
  familyCodes: [familyCode],
  firmwareCode: 0x88,
  leastRevision: 3,
  documentedRevision: 10,
  tickNs,
  adcBits: 14,
  channelsPerLane: 2,
  readout: x725Readout,
  registers: registersFor(tickNs),
  defaults: { chargeSensitivityFC: 20, baselineFreezeNs: 8 * tickNs },
  margins: { gateNs: 0, preTriggerNs: 38 },
  memory: { samplesPerLocation: 8, smallestCode: 1, locations: (code) => 80_000 * code, leastEvents: 1 },
  vetoRouting: 3,
  flushAddress: 0x8040,
  calibration: { writes: [0], doneBit: 3 },
  temperature: { address: 0x10a8, whileRunning: true },
  hasLicence: true,
  resets: true,
  lostTriggerStep: 1024,
  complete: (settings) => void (settings.zeroSuppression = Number(settings.minQlong) > 0),
  openPoints: [
    "**Dual-trace order.** The manual and FSUDAQ put the first trace in the low half of a word, DELILA in the high half. Pulsebus follows the manual.",
    "**PSD cut direction.** The register manual and two programs agree on bits 27 and 28; the comments of a third say the reverse.",
    "**Memory size.** 80,000 locations per couple (640,000 with the larger memory) is one program's figure, and the lower of the plausible ones.",
    "**Anticoincidence inside a couple, and TRG-IN as a veto,** each rest on one program. TRG-IN as a condition is inferred.",
    "**Fine time from `crossingSamples`** with the leading edge, or with an `interpolationPoint` above 1, rests on one program. A raw file does not hold those settings, so offline decoding assumes the CFD and point 1.",
    "**Charge sensitivity on the x725** is nominal: one count is probably twice the charge named.",
    "**Records above 1792 samples** make the two channels of a couple compete for memory, and one of two simultaneous events is lost.",
  ],
  emulation: emulationFor(tickNs, romVersion),
});

export const x730 = seriesOf("x730", 0x0b, 2, 0xc0);
export const x725 = seriesOf("x725", 0x0e, 4, 0xf0);

export const family: Family = {
  plugin: "x725-730",
  title: "x725 and x730",
  models: [
    ...modelsOf("730", { small: 8, vme: 16 }, () => x730),
    ...modelsOf("725", { small: 8, vme: 16 }, () => x725),
  ],
  moduleUrl: import.meta.url,
};
