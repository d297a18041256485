/** The share of the charge in the tail. NaN where Qlong is 0, so that every comparison with it fails. */
export const psdOf = (qlong: number, qshort: number) => (qlong > 0 ? (qlong - qshort) / qlong : NaN);

/** Qlong in keV, by the coefficients c0, c1 and perhaps c2. */
export const toKeV = ([c0, c1, c2 = 0]: readonly number[], qlong: number) => c0 + (c1 + c2 * qlong) * qlong;
