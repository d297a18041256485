import { join } from "node:path";
import { figure, median, mustEqual, row } from "./measure.js";
import { timedRun } from "./runs.js";

const TARGET_MS = 250;

export async function benchLatency({ scratch, repeats }) {
  const plugin = (name) => join(import.meta.dirname, "latency", name);
  const link = { type: "emulator", signal: { type: "pulser", rateHz: 100 } };
  const config = {
    boards: { front: { plugin: plugin("board.js"), options: { link } } },
    sinks: { stopwatch: { plugin: plugin("sink.js") } },
  };
  const worst = [];
  for (let round = 0; round < repeats; round++) {
    const { record, events } = await timedRun(scratch, config, { args: ["--duration", "6s"] });
    const { delaysMs } = record.sinks.stopwatch.results;
    mustEqual("the number of timed events", delaysMs.length, events);
    worst.push(delaysMs.sort((a, b) => a - b)[Math.ceil(0.99 * events) - 1]);
  }
  row(
    "Pulse to sink at 100 events/s, 99 % within",
    figure(median(worst), "ms"),
    `${TARGET_MS} ms`,
    median(worst) / TARGET_MS,
    { atMost: 1 },
  );
}
