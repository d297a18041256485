import {
  countsOf,
  ENERGY_BINS,
  rebin,
  SPECTRUM_KINDS,
  type Binning,
  type Spectra,
  type SpectrumKind,
} from "@pulsebus/analysis";
import { objectSchema, PulsebusError, validate } from "@pulsebus/core";

export interface SnapshotRequest {
  board: string;
  channel: number;
  kind: SpectrumKind;
  /** The range wanted, in Qlong, ns or PSD. Left out: up to the last filled bin. */
  from?: number;
  to?: number;
  /** Neighbouring bins are merged until there are at most this many. */
  bins: number;
}

const requestSchema = objectSchema(
  {
    board: { type: "string" },
    channel: { type: "integer", minimum: 0, maximum: 255 },
    kind: { type: "string" },
    from: { type: "number" },
    to: { type: "number" },
    bins: { type: "integer", minimum: 1, maximum: 65536, default: 1024 },
  },
  { required: ["board", "channel", "kind"] },
);

export function snapshotRequest(args: unknown, kinds: readonly string[] = SPECTRUM_KINDS): SnapshotRequest {
  const faults = validate(requestSchema, args ?? {}).map(
    ({ path, message }) => `${path.join(".")}: ${message}`,
  );
  if (faults.length > 0) throw new PulsebusError("USAGE", faults.join("; "));
  const request = args as SnapshotRequest;
  if (kinds.includes(request.kind)) return request;
  throw new PulsebusError("USAGE", `kind: this sink has the spectra ${kinds.join(", ")}`);
}

const MOST_MAP_CELLS = 65_536;

/** A part of one spectrum, small enough for a message. For the map, `counts` has `psdBins` entries per energy bin. */
export function snapshot(
  spectra: Spectra,
  atReset: Spectra | undefined,
  binning: Binning,
  { kind, from = 0, to, bins }: SnapshotRequest,
) {
  const counts = countsOf(spectra, kind);
  if (atReset) countsOf(atReset, kind).forEach((count, bin) => (counts[bin] -= count));
  const rowLength = kind === "map" ? binning.mapPsdBins : 1;
  const rows = counts.length / rowLength;
  const width =
    { energy: ENERGY_BINS, interval: binning.timeMaxNs, psd: 1, map: binning.mapQlongMax }[kind] / rows;
  const clamp = (bin: number, least: number) => Math.max(least, Math.min(rows, bin));
  const first = Math.min(rows - 1, clamp(Math.floor(from / width), 0));
  const last = clamp(
    to === undefined ? (kind === "psd" ? rows : usedRows(counts, rowLength)) : Math.ceil(to / width),
    first + 1,
  );
  const most = Math.min(bins, Math.max(1, Math.floor(MOST_MAP_CELLS / rowLength)));
  // Powers of two, from a multiple of the factor on, so that the bins stay put as the range grows.
  const factor = 2 ** Math.max(0, Math.ceil(Math.log2((last - first) / most)));
  const [start, end] = [first - (first % factor), Math.min(rows, Math.ceil(last / factor) * factor)];
  const described = {
    kind,
    from: start * width,
    width: width * factor,
    events: spectra.events - (atReset?.events ?? 0),
  };
  if (kind !== "map") return { ...described, counts: rebin(counts, factor, start, end) };
  const cells = new Array<number>(Math.ceil((end - start) / factor) * rowLength).fill(0);
  for (let cell = start * rowLength; cell < end * rowLength; cell++) {
    cells[Math.floor((cell / rowLength - start) / factor) * rowLength + (cell % rowLength)] += counts[cell];
  }
  return { ...described, psdBins: rowLength, counts: cells };
}

/** The rows that hold all but the last thousandth of the counts, and a margin; a few strays must not squeeze the rest. */
function usedRows(counts: Float64Array, rowLength: number): number {
  let spare = counts.reduce((sum, count) => sum + count, 0) / 1000;
  let end = counts.length;
  while (end > 0 && (spare -= counts[end - 1]) >= 0) end--;
  return end === 0 ? counts.length / rowLength : Math.ceil((end / rowLength) * 1.2) + 1;
}
