import { defineBoard, PulsebusError } from "@pulsebus/core";
import { familyPattern, rawModel } from "@pulsebus/dpp-psd";
import { x725Readout } from "./readout.js";

export const x725x730 = defineBoard({
  name: "x725-730",
  models: [
    rawModel(x725Readout, {
      name: "x725",
      pattern: familyPattern("725", "_PSD_4_\\d+\\.fsu$"),
      lostTriggerStep: 1024,
      tickNs: 4,
      firmwareCode: 0x88,
    }),
    rawModel(x725Readout, {
      name: "x730",
      pattern: familyPattern("730", "_PSD_2_\\d+\\.fsu$"),
      lostTriggerStep: 1024,
      tickNs: 2,
      firmwareCode: 0x88,
    }),
  ],
  create() {
    throw new PulsebusError("BOARD", "this plugin only decodes files; use replay");
  },
});
