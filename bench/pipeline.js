import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { figure, interleaved, mustEqual, row } from "./measure.js";
import { LIST_AND_SPECTRA, recordingIn } from "./readout.js";
import { bareSeconds, timedRun } from "./runs.js";
import { builtEventsIn } from "./brute-force.js";

const LINK_RATE = 6.7;
const EVENTS = 4e7;
const WINDOW_NS = 10;
const shown = (value) => figure(value, "M events/s");
const rateOf = ({ events, seconds }) => events / seconds / 1e6;

/** The same readout, handed out by a stand-in for the vendor's library. */
function throughLibrary(scratch, { file, expected }) {
  const library = join(scratch, "libCAENDigitizer.so");
  execFileSync("cc", [
    "-O2",
    "-shared",
    "-fPIC",
    "-o",
    library,
    join(import.meta.dirname, "../test/rig/fake-caen.c"),
  ]);
  const channels = Object.fromEntries([...Array(8).keys()].map((channel) => [channel, {}]));
  const front = { plugin: "x725-730", options: { link: { type: "optical" }, settleS: 0, channels } };
  const env = { PULSEBUS_CAEN_LIBRARY: library, FAKE_CAEN_MODEL: "V1730", FAKE_CAEN_REPLAY: file };
  return (more) =>
    timedRun(
      scratch,
      { boards: { front }, sinks: LIST_AND_SPECTRA },
      { env, args: ["--events", String(expected.events)], ...more },
    );
}

async function building(scratch) {
  const recordings = [1, 2, 3, 4].map((seed) =>
    recordingIn(scratch, `board${seed}`, { events: EVENTS / 4, seed }),
  );
  const channels = [...Array(8).keys()];
  const boards = recordings.map(({ board }, i) => [
    `board${i}`,
    { ...board, options: { ...board.options, channels } },
  ]);
  const sinks = {
    pairs: { plugin: "coincidence", options: { windowNs: WINDOW_NS } },
    lists: { plugin: "list", input: ["pairs"] },
  };
  const built = await builtEventsIn(
    recordings.map(({ file }) => file),
    WINDOW_NS,
  );
  return async () => {
    const run = await timedRun(scratch, { boards: Object.fromEntries(boards), sinks });
    mustEqual("the number of built events", run.record.sinks.pairs.results.built, built);
    return run;
  };
}

export async function benchPipeline({ scratch, repeats }) {
  const recording = recordingIn(scratch, "list", { events: EVENTS });
  const { board, expected } = recording;
  const config = { boards: { front: board }, sinks: LIST_AND_SPECTRA };
  const [library, build] = [throughLibrary(scratch, recording), await building(scratch)];
  const { record } = await timedRun(scratch, config, { expected });
  await library({ expected });
  const bare = async (consumers) =>
    rateOf({ events: expected.events, seconds: await bareSeconds(scratch, record.boards.front, consumers) });
  const rates = await interleaved(repeats, {
    replay: async () => rateOf(await timedRun(scratch, config)),
    two: () => bare(2),
    one: () => bare(1),
    library: async () => rateOf(await library()),
    build: async () => rateOf(await build()),
  });
  const { replay, two, one } = rates;
  row(
    "Replay, bus, binary list and histograms",
    shown(replay),
    `bare, 2 consumers: ${shown(two)}`,
    replay / two,
    0.75,
  );
  row("The same", "", `bare, 1 consumer: ${shown(one)}`, replay / one);
  row("The same", "", `one optical link: ${shown(LINK_RATE)}`, replay / LINK_RATE, 1);
  row("The same from the C library", shown(rates.library), "the replay", rates.library / replay, 0.9);
  row(
    "Merge 32 channels, build and list events",
    shown(rates.build),
    "the replay",
    rates.build / replay,
    0.5,
  );
}

export async function benchWaveforms({ scratch, repeats }) {
  const { board, expected, bytes } = recordingIn(scratch, "waveforms", { events: 2e5, samples: 1000 });
  const config = {
    boards: { front: board },
    sinks: { ...LIST_AND_SPECTRA, lists: { plugin: "list", options: { format: "compass" } } },
  };
  const { record } = await timedRun(scratch, config, { expected });
  const rates = await interleaved(repeats, {
    ours: async () => bytes / (await timedRun(scratch, config)).seconds / 1e6,
    bare: async () => bytes / (await bareSeconds(scratch, record.boards.front, 2)) / 1e6,
  });
  row(
    "Waveforms of 1000 samples, as readout",
    figure(rates.ours, "MB/s"),
    `bare, 2 consumers: ${figure(rates.bare, "MB/s")}`,
    rates.ours / rates.bare,
    0.75,
  );
}
