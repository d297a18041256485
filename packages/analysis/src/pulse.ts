/** ADC samples. Indices below are positions in them, and lengths are numbers of samples. */
export type Samples = Uint16Array | Float32Array;

/** +1 for positive pulses, -1 for negative ones. */
export type Sign = 1 | -1;

export const MAX_QLONG = 0xffff;
export const MAX_QSHORT = 0x7fff;

export function sumOf(samples: Samples, from: number, to: number): number {
  let sum = 0;
  for (let i = from; i < to; i++) sum += samples[i];
  return sum;
}

export const meanOf = (samples: Samples, from: number, to: number) => sumOf(samples, from, to) / (to - from);

export interface Gates {
  /** Both gates open on this sample. */
  start: number;
  short: number;
  long: number;
  baseline: number;
  sign: Sign;
  /** Counts × samples per unit of charge. */
  divisor: number;
  pedestal?: number;
}

/** As in the FPGA: a plain sum, truncated. A sum out of range, also one below zero, gives the ceiling. */
export function chargeOf(
  sum: number,
  samples: number,
  { baseline, sign, divisor, pedestal = 0 }: Omit<Gates, "start" | "short" | "long">,
  ceiling: number,
): number {
  const charge = Math.floor((sign * (sum - samples * baseline)) / divisor) + pedestal;
  return charge < 0 || charge > ceiling ? ceiling : charge;
}

export function integrateGates(samples: Samples, gates: Gates): { qlong: number; qshort: number } {
  const { start, short, long } = gates;
  const shortSum = sumOf(samples, start, start + short);
  return {
    qlong: chargeOf(shortSum + sumOf(samples, start + short, start + long), long, gates, MAX_QLONG),
    qshort: chargeOf(shortSum, short, gates, MAX_QSHORT),
  };
}

/** Each sample replaced by the mean of the last `length`, itself included. */
export function smoothed(samples: Samples, length: number): Float32Array {
  const result = new Float32Array(samples.length);
  for (let i = 0, sum = samples[0] * length; i < samples.length; i++) {
    sum += samples[i] - samples[Math.max(0, i - length)];
    result[i] = sum / length;
  }
  return result;
}

export interface Discriminator {
  sign: Sign;
  threshold: number;
  /** Left out: the leading edge. */
  cfd?: { fraction: number; delay: number };
  /** The line is drawn through the (k + 1)-th samples on either side of the crossing. */
  interpolation: number;
}

/** The signal whose rise through zero is the trigger: the pulse less the threshold, or the CFD's bipolar one. */
export function discriminated(
  samples: Samples,
  i: number,
  baseline: number,
  { sign, threshold, cfd }: Discriminator,
): number {
  const height = (at: number) => sign * (samples[Math.max(0, Math.min(samples.length - 1, at))] - baseline);
  return cfd ? height(i - cfd.delay) - cfd.fraction * height(i) : height(i) - threshold;
}

export interface Crossing {
  /** The first sample past the crossing. */
  index: number;
  /** The crossing itself, between samples. */
  at: number;
  /** The two values that it was interpolated from. */
  before: number;
  after: number;
}

/** The trigger of a pulse that has passed the threshold at `armed`; undefined if the CFD finds no crossing. */
export function crossingAfter(
  samples: Samples,
  armed: number,
  baseline: number,
  discriminator: Discriminator,
): Crossing | undefined {
  const { cfd, interpolation: k } = discriminator;
  const value = (i: number) => discriminated(samples, i, baseline, discriminator);
  let index = armed;
  if (cfd) {
    // A pulse that barely reaches the threshold does so after its zero crossing.
    while (index > armed - cfd.delay && value(index - 1) >= 0 && value(index) >= 0) index--;
    const end = Math.min(samples.length, armed + cfd.delay + 256);
    while (index < end && !(value(index - 1) < 0 && value(index) >= 0)) index++;
    if (index === end) return undefined;
  }
  const [before, after] = [value(index - 1 - k), value(index + k)];
  const fraction = after > before ? Math.max(0, Math.min(1, -before / (after - before))) : 0;
  return { index, at: index - 1 - k + fraction * (2 * k + 1), before, after };
}
