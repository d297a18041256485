import {
  CHANNEL_NAME,
  ChannelMap,
  CoincidenceBuilder,
  rebin,
  Role,
  TimeMerger,
  tofCsv,
  tofSpectra,
  tofSummary,
  type BuildState,
  type ChannelChoice,
  type MergeState,
} from "@pulsebus/analysis";
import {
  defineSink,
  objectSchema,
  PulsebusError,
  type Events,
  type OptionProblem,
  type RunInfo,
} from "@pulsebus/core";
import { folderName } from "@pulsebus/formats";
import { snapshotRequest } from "./histograms/snapshot.js";

interface CoincidenceOptions extends ChannelChoice {
  windowNs?: number;
  minMultiplicity: number;
  maxMultiplicity?: number;
  tofBins: number;
  maxDelayMs: number;
  bufferMB: number;
  waveforms: boolean;
}

interface Saved {
  boards: string[];
  merge: MergeState;
  build?: BuildState;
}

const channelName = {
  type: "string",
  pattern: CHANNEL_NAME.source,
  patternHint: 'a channel such as "left:0", or "0" for that of every board',
};
const channelList = (description: string) => ({
  type: "array",
  items: channelName,
  minItems: 1,
  maxItems: 4096,
  description,
});
const number = (type: string, minimum: number, maximum: number, description: string, value?: number) => ({
  type,
  minimum,
  maximum,
  description,
  default: value,
});

const schema = objectSchema({
  windowNs: number(
    "number",
    0.001,
    1e7,
    "The coincidence window. Without it, all hits are passed on in time order.",
  ),
  reference: {
    ...channelName,
    description: "The channel whose hits open a window, which then reaches to both sides.",
  },
  minMultiplicity: number("integer", 1, 4096, "An event needs hits in this many channels.", 2),
  maxMultiplicity: number("integer", 1, 4096, "An event with hits in more channels is dropped."),
  veto: channelList("A hit here, within the window of the opening hit, drops the event."),
  channels: channelList("The channels that take part, beside the reference and the vetoes. Left out: all."),
  offsetsNs: {
    type: "object",
    propertyNames: channelName,
    additionalProperties: { type: "number", minimum: -1e8, maximum: 1e8 },
    description: "Added to each channel's times. If one is negative, all times are raised by that much.",
  },
  tofBins: number(
    "integer",
    2,
    65536,
    "Bins of each time-of-flight spectrum, from −windowNs to +windowNs.",
    4000,
  ),
  maxDelayMs: number(
    "number",
    1,
    3.6e6,
    "How long, in the boards' time, a silent channel is waited for. Later hits are counted as late.",
    1000,
  ),
  bufferMB: number(
    "number",
    1,
    1024,
    "When more than this waits for a channel, the older half is passed on early.",
    64,
  ),
  waveforms: {
    type: "boolean",
    default: false,
    description: "Pass waveforms on too. All boards then need the same period and probes.",
  },
});

function check({
  windowNs,
  reference,
  veto,
  minMultiplicity,
  maxMultiplicity,
}: CoincidenceOptions): OptionProblem[] {
  const problems: OptionProblem[] = [];
  for (const [key, value] of Object.entries({ reference, veto, maxMultiplicity }))
    if (value !== undefined && windowNs === undefined)
      problems.push({ path: [key], message: "this needs windowNs" });
  if (minMultiplicity > (maxMultiplicity ?? Infinity))
    problems.push({
      path: ["maxMultiplicity"],
      message: `it is below minMultiplicity (${minMultiplicity}), so nothing passes`,
    });
  if (reference && veto?.includes(reference))
    problems.push({ path: ["veto"], message: `${reference} is the reference, and cannot be a veto too` });
  return problems;
}

/** A mistyped channel would give an empty result at the end of the beam time, so it keeps the run from starting. */
function refuseUnknownChannels(names: string[], { sources }: RunInfo): void {
  for (const name of names) {
    const [, board, channel] = CHANNEL_NAME.exec(name) ?? [];
    const known = sources.some(({ name, channels }) =>
      channels
        ? (board ?? name) === name && channels.includes(Number(channel))
        : `${board ?? name}-`.startsWith(`${name}-`),
    );
    if (known) continue;
    const offered = sources.map(({ name, channels }) => `${name}:${channels?.join(",") ?? "any"}`).join("; ");
    throw new PulsebusError("CONFIG", `channel "${name}" is not among its inputs, which are ${offered}`);
  }
}

function warningsOf({ late, wild, earlyReleases }: MergeState["counts"]): string[] {
  return [
    late > 0 &&
      `${late} hits came too late for their place in time and were left out; raise maxDelayMs or bufferMB, or build the events from the lists with \`pulsebus coincidence\``,
    wild > 0 && `${wild} hits have times that cannot be right`,
    earlyReleases > 0 &&
      `its buffer was full ${earlyReleases} times; raise bufferMB, or name only live channels under "channels"`,
  ].filter((warning) => warning !== false);
}

export const coincidence = defineSink<CoincidenceOptions, Saved>({
  name: "coincidence",
  timeOrdered: true,
  schema,
  check,

  create(options, context) {
    const { windowNs, maxDelayMs, bufferMB } = options;
    let run: RunInfo;
    let map = new ChannelMap(options);
    let merger: TimeMerger;
    let builder: CoincidenceBuilder | undefined;
    /** A reset clears what the page shows by noting the counts; the files always hold the whole run. */
    let shownFrom: BuildState["tof"] | undefined;
    const spectra = () => (builder && windowNs ? tofSpectra(builder.state.tof, map, windowNs) : []);

    function begin(saved?: Saved): void {
      map = new ChannelMap(options, saved?.boards ?? run.sources.map(({ name }) => name));
      const lanes = run.sources.flatMap(({ name, channels = [] }) =>
        channels.map((channel) => map.laneOf(name, channel)),
      );
      const expected = run.sources.every(({ channels }) => channels)
        ? lanes.filter((lane) => map.roles[lane] !== Role.ignored)
        : undefined;
      merger = new TimeMerger(
        map,
        { maxDelayNs: maxDelayMs * 1e6, maxBytes: bufferMB * 1e6 },
        expected,
        saved?.merge,
      );
      if (windowNs)
        builder = new CoincidenceBuilder(
          map,
          { ...options, windowNs, referenced: options.reference !== undefined },
          saved?.build,
        );
    }

    function passOn(sorted: Events | undefined): void {
      const events = builder ? builder.add(sorted, merger.state.releasedNs) : sorted;
      if (events) context.emit(events);
      const [warning] = warningsOf(merger.state.counts);
      context.alarm("time order", warning);
    }

    return {
      start(started) {
        [run, shownFrom] = [started, undefined];
        refuseUnknownChannels(map.named, run);
        begin();
      },
      batch(events) {
        const hits = {
          ...events,
          group: undefined,
          waveforms: options.waveforms ? events.waveforms : undefined,
        };
        merger.push(map.align(hits, events.source));
      },
      progress: (clockNs) => passOn(merger.advance(clockNs)),
      checkpoint: () => ({ boards: map.boards, merge: merger.state, build: builder?.state }),
      restore: begin,
      status: () => ({
        ...merger?.state.counts,
        ...builder?.state.counts,
        spectra: ["tof"],
        channels: spectra()
          .slice(0, 512)
          .map(({ board, channel }) => [board, channel]),
      }),
      command(name, args) {
        if (name === "reset") return void (shownFrom = structuredClone(builder?.state.tof));
        if (name !== "spectrum")
          throw new PulsebusError("USAGE", `unknown command "${name}"; there are spectrum and reset`);
        const { board, channel, bins, from = -Infinity, to = Infinity } = snapshotRequest(args, ["tof"]);
        const found = spectra().find((spectrum) => spectrum.board === board && spectrum.channel === channel);
        if (!found) return { kind: "tof", from: 0, width: 1, events: 0, counts: [] };
        const before = shownFrom?.get(map.laneOf(board, channel));
        const counts = found.counts.map((count, bin) => count - (before?.[bin] ?? 0));
        const binOf = (ns: number) =>
          Math.max(0, Math.min(counts.length, Math.round((ns - found.fromNs) / found.binNs)));
        const [first, last] = [binOf(from), Math.max(binOf(from), binOf(to))];
        const factor = Math.max(1, Math.ceil((last - first) / bins));
        return {
          kind: "tof",
          from: found.fromNs + first * found.binNs,
          width: found.binNs * factor,
          events: counts.reduce((sum, count) => sum + count, 0),
          counts: rebin(counts, factor, first, last),
        };
      },
      async stop() {
        passOn(merger.finish());
        for (const spectrum of spectra())
          await context.files.replace(
            `${folderName(spectrum.board)}/${run.name}_tof_${spectrum.channel}.csv`,
            tofCsv(spectrum),
          );
        const { counts } = merger.state;
        return {
          ...counts,
          ...builder?.state.counts,
          timeOfFlight: spectra().map(tofSummary),
          warnings: warningsOf(counts),
        };
      },
    };
  },
});
