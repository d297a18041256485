import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { figure, interleaved, row } from "./measure.js";
import { readoutOf } from "./readout.js";
import { bareSeconds, timedRun } from "./runs.js";

const LINK_RATE = 6.7;

export function recordingIn(scratch, name, shape, copies = 1) {
  const { bytes, events, sumQlong } = readoutOf("x730", shape);
  const file = join(scratch, `${name}.raw`);
  writeFileSync(file, bytes);
  const board = { plugin: "replay", options: { files: Array(copies).fill(file), model: "V1730" } };
  return {
    file,
    board,
    bytes: copies * bytes.length,
    expected: { events: copies * events, sumQlong: copies * sumQlong },
  };
}

export const LIST_AND_SPECTRA = { lists: { plugin: "list" }, spectra: { plugin: "histograms" } };

export async function benchPipeline({ scratch, repeats }) {
  const { board, expected } = recordingIn(scratch, "list", { events: 4e7 });
  const config = { boards: { front: board }, sinks: LIST_AND_SPECTRA };
  const { record } = await timedRun(scratch, config, { expected });
  const rate = (seconds) => expected.events / seconds / 1e6;
  const rates = await interleaved(repeats, {
    replay: async () => rate((await timedRun(scratch, config)).seconds),
    two: async () => rate(await bareSeconds(scratch, record.boards.front, 2)),
    one: async () => rate(await bareSeconds(scratch, record.boards.front, 1)),
  });
  const shown = (value) => figure(value, "M events/s");
  row(
    "Replay, bus, binary list and histograms",
    shown(rates.replay),
    `bare, 2 consumers: ${shown(rates.two)}`,
    rates.replay / rates.two,
    0.75,
  );
  row("  the same", "", `bare, 1 consumer: ${shown(rates.one)}`, rates.replay / rates.one);
  row("  the same", "", `one optical link: ${shown(LINK_RATE)}`, rates.replay / LINK_RATE, 1);
}
