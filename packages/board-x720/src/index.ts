import { defineDigitizer, rawModel } from "@pulsebus/dpp-psd";
import { family, x720Series } from "./family.js";

export * from "./family.js";
export { digitizerRegisters } from "./registers.js";

export const x720 = defineDigitizer({ family, models: [rawModel(x720Series, "dt5790")] });

export default x720;
