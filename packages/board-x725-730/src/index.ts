import { defineDigitizer, rawModel } from "@pulsebus/dpp-psd";
import { family, x725, x730 } from "./family.js";

export { family };

/** FSUDAQ's file names tell the tick. */
const fsu = (tickNs: number) => `_PSD_${tickNs}_\\d+\\.fsu$`;

export const x725x730 = defineDigitizer({ family, models: [rawModel(x725, fsu(4)), rawModel(x730, fsu(2))] });

export default x725x730;
