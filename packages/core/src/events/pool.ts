import {
  buildEvents,
  COLUMN_TYPES,
  COLUMNS,
  type Events,
  type OptionalColumns,
  type Waveforms,
} from "./batch.js";

/** Enough for the batches that one board has under way. More would only leave the processor's cache. */
const MOST_SPARE = 4;
const LARGEST_SPARE_BYTES = 8 * 2 ** 20;

const spare: ArrayBuffer[] = [];
const lent = new WeakMap<Events, ArrayBuffer>();

export type TraceShape = Pick<Waveforms, "periodNs" | "analogProbes" | "digitalProbes"> & { samples: number };

const aligned = (bytes: number) => (bytes + 63) & ~63;

/**
 * Like `createEvents`, but in memory that an earlier batch has handed back: **every entry must be written**.
 * Fresh memory costs a page fault per 4 kB, which takes longer than decoding the events that fit there.
 */
export function borrowEvents(length: number, optional: OptionalColumns, traces?: TraceShape): Events {
  const wanted = COLUMNS.filter((column) => !column.optional || optional[column.name]);
  const samples = traces?.samples ?? 0;
  const traceBytes = traces
    ? aligned(4 * length + 4) + (traces.analogProbes.length + 1) * aligned(2 * samples)
    : 0;
  const bytes = wanted.reduce(
    (sum, { type }) => sum + aligned(length * COLUMN_TYPES[type].BYTES_PER_ELEMENT),
    traceBytes,
  );
  const fitting = spare.findLastIndex(({ byteLength }) => byteLength >= bytes && byteLength <= 4 * bytes);
  const buffer = fitting >= 0 ? spare.splice(fitting, 1)[0] : new ArrayBuffer(aligned(bytes * 1.25));

  let at = 0;
  const carve = <T extends ArrayBufferView>(
    Type: new (buffer: ArrayBuffer, at: number, length: number) => T,
    count: number,
  ) => {
    const view = new Type(buffer, at, count);
    at += aligned(view.byteLength);
    return view;
  };
  const events = buildEvents(length, (column) =>
    wanted.includes(column)
      ? carve<Uint8Array | Uint16Array | Uint32Array | Float64Array>(COLUMN_TYPES[column.type], length)
      : undefined,
  );
  if (traces) {
    const { periodNs, analogProbes, digitalProbes } = traces;
    const offsets = carve(Uint32Array, length + 1).fill(0, 0, 1);
    const analog = analogProbes.map(() => carve(Uint16Array, samples));
    events.waveforms = {
      offsets,
      periodNs,
      analogProbes,
      analog,
      digitalProbes,
      digital: digitalProbes.length > 0 ? carve(Uint8Array, samples) : undefined,
    };
  }
  lent.set(events, buffer);
  return events;
}

/** Hands a borrowed batch's memory back. Neither it nor any slice of it may be used afterwards. Any other batch is left alone. */
export function recycle(events: Events): void {
  const buffer = lent.get(events);
  if (!buffer || !lent.delete(events) || buffer.byteLength > LARGEST_SPARE_BYTES) return;
  if (spare.push(buffer) > MOST_SPARE) spare.shift();
}
