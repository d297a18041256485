import { bits, commonFormatBits, packPairs, type Emulation } from "@pulsebus/dpp-psd";
import { FIRST_TRACE_IN } from "./readout.js";

const MID_SCALE = 8192;

export const emulationFor = (tickNs: number, romVersion: number): Emulation => ({
  revision: 16,
  romVersion,
  inputRangeVpp: ({ inputRangeVpp }) => Number(inputRangeVpp),
  chargeDivisor: ({ chargeSensitivityFC, inputRangeVpp }) =>
    Number(chargeSensitivityFC) / (2.5 * Number(inputRangeVpp)),

  header({ recordLengthNs, mode }, read) {
    const configuration = read(0x8000);
    const probes =
      (bits(configuration, 13, 12) << 22) |
      (bits(configuration, 28, 26) << 19) |
      (bits(configuration, 25, 23) << 16);
    const length = mode === "list" ? 0 : Number(recordLengthNs) / tickNs / 8;
    return [
      0x80000000,
      commonFormatBits(configuration) | (bits(read(0x1084), 10, 8) << 24) | probes | length,
    ];
  },

  extras(event, { extras, discriminator, thresholdLsb }) {
    const extension = (Math.floor(event.tick / 2 ** 31) & 0xffff) << 16;
    const flags =
      (+event.afterLoss << 15) |
      (+event.clipped << 14) |
      (+(event.triggers % 1024 === 0) << 13) |
      (+event.lostStep << 12);
    const level = MID_SCALE + (discriminator === "cfd" ? 0 : Number(thresholdLsb));
    switch (extras) {
      case "fineTime":
        return extension | flags | event.fineTime;
      case "extendedTime":
        return extension | flags;
      case "triggerCounters":
        return (event.lostTriggers << 16) | (event.triggers & 0xffff);
      case "crossingSamples":
        return (Math.round(level + event.after) << 16) | Math.max(0, Math.round(level + event.before));
      default:
        return extension | Math.round(4 * event.baseline);
    }
  },

  packWaveform: (traces, { digitalProbes }) =>
    packPairs(digitalProbes ? traces : { ...traces, digital: traces.digital.fill(0) }, 14, FIRST_TRACE_IN),
});
