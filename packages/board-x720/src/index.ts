import { defineBoard, PulsebusError } from "@pulsebus/core";
import { familyPattern, rawModel } from "@pulsebus/dpp-psd";
import { x720Readout } from "./readout.js";

export const x720 = defineBoard({
  name: "x720",
  models: [
    rawModel(x720Readout, {
      name: "x720",
      pattern: familyPattern("720", "dt5790"),
      tickNs: 4,
      firmwareCode: 0x83,
    }),
  ],
  create() {
    throw new PulsebusError("BOARD", "this plugin only decodes files; use replay");
  },
});
