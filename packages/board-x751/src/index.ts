import { defineDigitizer, rawModel } from "@pulsebus/dpp-psd";
import { family, x751Series } from "./family.js";

export { family };

export const x751 = defineDigitizer({ family, models: [rawModel(x751Series)] });

export default x751;
