import { defineDigitizer } from "@pulsebus/dpp-psd";
import { definition } from "./definition.js";

export { family } from "./family.js";
export type { HvLimits, HvReading, HvSettings } from "./hv-channel.js";

export const dt5790 = defineDigitizer(definition);

export default dt5790;
