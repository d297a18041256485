import type { Stretch } from "../firmware/channel.js";
import { Random } from "./random.js";
import type { Pulse, PulseTrain } from "./signals.js";

export interface Adc {
  baselineLsb: number;
  noiseLsb: number;
  /** Negative for negative pulses. */
  lsbPerMV: number;
  fullScale: number;
}

/** A prime, so that no periodic signal always meets the same noise. */
const NOISE_LENGTH = 131_071;
const LONGEST_ACTIVE = 4096;

/** One channel's ADC samples as a function of time. Only the stretches that somebody looks at are made. */
export class AnalogInput {
  private readonly noise: Float32Array;
  private readonly quiet: Uint16Array;
  private pulses: Pulse[] = [];
  private samples = new Uint16Array(0);
  private sums = new Float32Array(0);

  constructor(
    private readonly train: PulseTrain,
    private readonly adc: Adc,
    seed: number,
  ) {
    const random = new Random(seed);
    this.noise = new Float32Array(NOISE_LENGTH).map(
      () => adc.baselineLsb + adc.noiseLsb * random.roughNormal() + 0.5,
    );
    this.quiet = Uint16Array.from(this.noise, (value) => Math.max(0, Math.min(adc.fullScale, value)));
  }

  /** The next run of ticks, from `tick` on, in which there is more than noise; undefined if none starts before `limit`. */
  activeFrom(tick: number, limit: number): [number, number] | undefined {
    let pulse = this.pulses.find(({ startTick, heights }) => startTick + heights.length > tick);
    while (!pulse && this.train.nextTick < limit) {
      const next = this.train.take();
      this.pulses.push(next);
      if (next.startTick + next.heights.length > tick) pulse = next;
    }
    if (!pulse || pulse.startTick >= limit) return undefined;
    const from = Math.max(tick, pulse.startTick);
    return [from, Math.min(from + LONGEST_ACTIVE, pulse.startTick + pulse.heights.length)];
  }

  /** The samples from `originTick` up to `endTick`, valid until the next call. Earlier ones cannot be had again. */
  render(originTick: number, endTick: number): Stretch {
    const length = endTick - originTick;
    if (this.samples.length < length)
      [this.samples, this.sums] = [new Uint16Array(2 * length), new Float32Array(2 * length)];
    const { samples, sums, noise } = this;
    const { lsbPerMV, fullScale } = this.adc;
    const noiseAt = (tick: number) => ((tick % NOISE_LENGTH) + NOISE_LENGTH) % NOISE_LENGTH;
    for (let at = 0; at < length;) {
      const first = noiseAt(originTick + at);
      const count = Math.min(length - at, NOISE_LENGTH - first);
      samples.set(this.quiet.subarray(first, first + count), at);
      at += count;
    }

    while (this.train.nextTick < endTick) this.pulses.push(this.train.take());
    this.pulses = this.pulses.filter(({ startTick, heights }) => startTick + heights.length > originTick);
    let filledTo = 0;
    for (const { startTick, heights } of this.pulses) {
      const shift = startTick - originTick;
      const [from, to] = [Math.max(0, shift), Math.min(length, shift + heights.length)];
      for (
        let i = from, n = noiseAt(originTick + from);
        i < to;
        i++, n = n + 1 === NOISE_LENGTH ? 0 : n + 1
      ) {
        const value = (i < filledTo ? sums[i] : noise[n]) + heights[i - shift] * lsbPerMV;
        sums[i] = value;
        samples[i] = value < 0 ? 0 : value > fullScale ? fullScale : value;
      }
      filledTo = Math.max(filledTo, to);
    }
    return { samples: samples.subarray(0, length), originTick };
  }
}
