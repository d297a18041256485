import { defineBoard, PulsebusError } from "@pulsebus/core";
import { familyPattern, rawModel } from "@pulsebus/dpp-psd";
import { x751Readout } from "./readout.js";

export const x751 = defineBoard({
  name: "x751",
  models: [
    rawModel(x751Readout, { name: "x751", pattern: familyPattern("751"), tickNs: 1, firmwareCode: 0x84 }),
  ],
  create() {
    throw new PulsebusError("BOARD", "this plugin only decodes files; use replay");
  },
});
