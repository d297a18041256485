import { createEvents, createWaveforms, type Events } from "../events/batch.js";
import { Flag } from "../events/flags.js";
import type { SourceDescription } from "../plugins/api.js";

export const SAMPLE_SOURCE: SourceDescription = {
  name: "front",
  model: "DT5730",
  tickNs: 2,
  firmwareCode: 0x88,
  channels: [0, 1],
};

const LENGTHS = [0, 1, 1000, 60_000, 0, 37, 5000];
const TRACE_LENGTH = 16;

/** The same events at every call: empty, single and large batches, two PSD bands, some pile-up and some Qlong 0. */
export function sampleBatches({ waveforms = false } = {}): Events[] {
  let [seed, timeNs] = [1, 0];
  const random = (below: number) => ((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) >>> 8) % below;
  return LENGTHS.map((length) => {
    const events = createEvents(length);
    for (let i = 0; i < length; i++) {
      events.channel[i] = random(2);
      events.timeNs[i] = timeNs += 2 + 2 * random(random(4) === 0 ? 20 : 50_000);
      events.finePs[i] = random(1000);
      events.qlong[i] = random(50) === 0 ? 0 : random(20_000);
      events.qshort[i] = events.qlong[i] * ((random(3) === 0 ? 0.6 : 0.8) + random(50) / 1000);
      events.flags[i] = Flag.fineTime | (random(100) === 0 ? Flag.pileUp : 0);
    }
    if (!waveforms) return events;
    const traces = createWaveforms(length, length * TRACE_LENGTH, {
      periodNs: 2,
      analogProbes: ["input"],
      digitalProbes: [],
    });
    traces.offsets = traces.offsets.map((_, i) => i * TRACE_LENGTH);
    traces.analog[0] = traces.analog[0].map(() => 8000 + random(100));
    return { ...events, waveforms: traces };
  });
}
