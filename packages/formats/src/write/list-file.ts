import type { Events, RunFiles } from "@pulsebus/core";
import type { Provenance } from "../read/provenance.js";
import { compassBinary } from "./compass-binary.js";
import { asciiList, binaryList, waveformText } from "./control-software.js";
import { csv } from "./csv.js";
import type { Encoder, FileLayout } from "./encoder.js";
import { ParquetList, type ParquetState } from "./parquet-list.js";
import { RecordList } from "./record-list.js";

export interface ListWriter {
  write(events: Events, indices: Uint32Array): Promise<void>;
  /** Makes the list whole, also one without events. Nothing is written after it. */
  finish(): Promise<void>;
}

interface ListFormat {
  extension: string;
  /** Its records name their board and channel and hold their waveform, so one file can take any events. */
  selfContained: boolean;
  open: (setup: ListFileSetup, state: ListFileState) => ListWriter;
}

function records(encoder: (layout: FileLayout) => Encoder, waveforms?: () => Encoder): ListFormat["open"] {
  return (setup, state) => new RecordList(setup, state, encoder(state.layout), waveforms?.());
}

const parquet: ListFormat["open"] = (setup, state) => new ParquetList(setup, state);

export const LIST_FORMATS = {
  binary: { extension: "dat", selfContained: false, open: records(binaryList, waveformText) },
  ascii: { extension: "dat", selfContained: false, open: records(asciiList, waveformText) },
  compass: { extension: "bin", selfContained: true, open: records(compassBinary) },
  csv: { extension: "csv", selfContained: true, open: records(csv) },
  parquet: { extension: "parquet", selfContained: true, open: parquet },
} satisfies Record<string, ListFormat>;

export type ListFormatName = keyof typeof LIST_FORMATS;

export type Appender = Pick<RunFiles, "append" | "size">;

/** All that is needed to go on with a list after a crash. */
export interface ListFileState {
  layout: FileLayout;
  /** 0 for the first file, and one more after each roll-over. */
  part: number;
  parquet?: ParquetState;
}

export interface ListFileSetup {
  format: ListFormatName;
  files: Appender;
  pathOf(kind: "ls" | "wf", part: number): string;
  maxBytes?: number;
  /** `pathOf` names a file for every part, so the list may go on in another one. */
  continues?: boolean;
  provenance?: Provenance;
}

/** The optional columns that a file must make room for. */
export function columnsOf(
  events: Events | undefined,
  waveforms = false,
): Pick<FileLayout, "extras" | "group" | "traces" | "digital"> {
  return {
    extras: events?.extras !== undefined,
    group: events?.group !== undefined,
    traces: Math.min(2, events?.waveforms?.analog.length ?? Number(waveforms)),
    digital: events?.waveforms?.digital !== undefined,
  };
}

/** One list and its continuations, in any format. The bytes do not depend on how events are batched. */
export class ListFile implements ListWriter {
  private readonly writer: ListWriter;

  constructor(
    setup: ListFileSetup,
    readonly state: ListFileState,
  ) {
    this.writer = LIST_FORMATS[setup.format].open(setup, state);
  }

  write(events: Events, indices: Uint32Array): Promise<void> {
    return this.writer.write(events, indices);
  }

  finish(): Promise<void> {
    return this.writer.finish();
  }
}

export const allIndices = (length: number) => new Uint32Array(length).map((_, i) => i);
