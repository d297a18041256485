import {
  countsOf,
  createSpectra,
  fillSpectra,
  SPECTRUM_KINDS,
  trimmed,
  untrimmed,
  type Binning,
  type Spectra,
} from "@pulsebus/analysis";
import {
  defineSink,
  indicesByValue,
  objectSchema,
  PulsebusError,
  splitByBoard,
  type RunInfo,
} from "@pulsebus/core";
import { folderName } from "@pulsebus/formats";
import { describe } from "../sources.js";
import { spectrumFiles } from "./files.js";
import { snapshot, snapshotRequest } from "./snapshot.js";

interface HistogramOptions extends Binning {
  energyBins: number;
  save: boolean;
}

interface Entry {
  board: string;
  channel: number;
  spectra: Spectra;
}

const bins = (description: string, value: number, maximum: number) => ({
  type: "integer",
  minimum: 1,
  maximum,
  default: value,
  description,
});

/** With the default bins a channel takes 1.3 MB, and with the most 5 MB. */
const MOST_CHANNELS = 1024;

export const histograms = defineSink<HistogramOptions, Entry[]>({
  name: "histograms",
  emits: false,
  releasesBatches: true,
  schema: objectSchema({
    energyBins: {
      enum: [32768, 65536],
      default: 32768,
      description: "Lines of the _eh_ file. The vendor's has 32768, which leaves out larger charges.",
    },
    timeMaxNs: {
      type: "number",
      minimum: 65536,
      maximum: 1e12,
      default: 65_536_000,
      description: "The end of the time-interval spectrum, which has 65536 bins.",
    },
    psdBins: bins("Bins of the PSD spectrum, from 0 to 1.", 1000, 65536),
    mapQlongMax: bins("The end of the energy axis of PSD against energy.", 65536, 65536),
    mapEnergyBins: bins("Bins of that axis.", 1024, 2048),
    mapPsdBins: bins("Bins of its PSD axis, from 0 to 1.", 200, 512),
    save: {
      type: "boolean",
      default: true,
      description: "false keeps the spectra for the web page alone, and writes no file.",
    },
  }),

  create(options, context) {
    let run: RunInfo | undefined;
    const entries = new Map<string, Entry>();
    /** A reset clears what the page shows by noting the counts; the files always hold the whole run. */
    const shownFrom = new Map<string, Spectra>();
    const keyOf = (board: string, channel: number) => `${board} ${channel}`;

    function spectraOf(board: string, channel: number): Spectra {
      const known = entries.get(keyOf(board, channel));
      if (known) return known.spectra;
      if (entries.size >= MOST_CHANNELS)
        throw new Error(`more than ${MOST_CHANNELS} channels; share them among several sinks`);
      const spectra = createSpectra(options);
      entries.set(keyOf(board, channel), { board, channel, spectra });
      return spectra;
    }

    return {
      start(started) {
        run = started;
        entries.clear();
        shownFrom.clear();
        for (const { name, channels = [] } of run.sources)
          for (const channel of channels) spectraOf(name, channel);
      },
      batch(events) {
        for (const [board, own] of splitByBoard(events, events.source)) {
          for (const [channel, indices] of indicesByValue(own.channel))
            fillSpectra(spectraOf(board, channel), options, own, indices);
        }
      },
      checkpoint: () =>
        options.save
          ? [...entries.values()].map((entry) => ({ ...entry, spectra: trimmed(entry.spectra) }))
          : [],
      restore(saved) {
        for (const entry of saved)
          entries.set(keyOf(entry.board, entry.channel), {
            ...entry,
            spectra: untrimmed(entry.spectra, options),
          });
      },
      status: () => ({
        spectra: SPECTRUM_KINDS,
        channels: [...entries.values()].slice(0, 512).map(({ board, channel }) => [board, channel]),
      }),
      command(name, args) {
        if (name === "reset") {
          for (const [key, { spectra }] of entries) shownFrom.set(key, structuredClone(spectra));
          return null;
        }
        if (name !== "spectrum")
          throw new PulsebusError("USAGE", `unknown command "${name}"; there are spectrum and reset`);
        const request = snapshotRequest(args);
        const key = keyOf(request.board, request.channel);
        return snapshot(
          entries.get(key)?.spectra ?? createSpectra(options),
          shownFrom.get(key),
          options,
          request,
        );
      },
      async stop() {
        if (!run || !options.save) return {};
        let aboveEnergyRange = 0;
        for (const { board, channel, spectra } of entries.values()) {
          for (const { kind, extension, data } of spectrumFiles(
            spectra,
            options,
            describe(run, board).calibration?.[channel],
          )) {
            await context.files.replace(
              `${folderName(board)}/${run.name}_${kind}_${channel}.${extension}`,
              data,
            );
          }
          aboveEnergyRange += countsOf(spectra, "energy")
            .subarray(options.energyBins)
            .reduce((sum, count) => sum + count, 0);
        }
        if (aboveEnergyRange > 0) {
          context.log.info(
            `${aboveEnergyRange} events lie above the _eh_ file's last bin; "energyBins": 65536 keeps them`,
          );
        }
        return { aboveEnergyRange, intervalBinNs: options.timeMaxNs / 65536 };
      },
    };
  },
});
