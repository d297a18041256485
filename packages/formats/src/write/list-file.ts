import type { Events, RunFiles } from "@pulsebus/core";
import { compassBinary } from "./compass-binary.js";
import { asciiList, binaryList, waveformText } from "./control-software.js";
import { csv } from "./csv.js";
import type { Encoder, FileLayout } from "./encoder.js";

interface ListFormat {
  extension: string;
  /** Its records name their board and channel and hold their waveform, so one file can take any events. */
  selfContained: boolean;
  encoder(layout: FileLayout): Encoder;
}

export const LIST_FORMATS = {
  binary: { extension: "dat", selfContained: false, encoder: binaryList },
  ascii: { extension: "dat", selfContained: false, encoder: asciiList },
  compass: { extension: "bin", selfContained: true, encoder: compassBinary },
  csv: { extension: "csv", selfContained: true, encoder: csv },
} satisfies Record<string, ListFormat>;

export type ListFormatName = keyof typeof LIST_FORMATS;

export type Appender = Pick<RunFiles, "append" | "size">;

/** All that is needed to go on with a list after a crash. */
export interface ListFileState {
  layout: FileLayout;
  /** 0 for the first file, and one more after each roll-over. */
  part: number;
}

export interface ListFileSetup {
  format: ListFormatName;
  files: Appender;
  pathOf(kind: "ls" | "wf", part: number): string;
  maxBytes?: number;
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

/** One list, with its `_wf_` companion and its continuations. The bytes do not depend on how events are batched. */
export class ListFile {
  private readonly encoder: Encoder;
  private readonly waveforms?: Encoder;

  constructor(
    private readonly setup: ListFileSetup,
    readonly state: ListFileState,
  ) {
    const format: ListFormat = LIST_FORMATS[setup.format];
    this.encoder = format.encoder(state.layout);
    this.waveforms = format.selfContained ? undefined : waveformText();
  }

  async write(events: Events, indices: Uint32Array): Promise<void> {
    const { files, maxBytes = Infinity } = this.setup;
    const [listPath, waveformPath] = [
      this.setup.pathOf("ls", this.state.part),
      this.setup.pathOf("wf", this.state.part),
    ];
    await this.begin();
    const list = this.encoder.encode(events, indices);
    const traces = this.waveforms?.encode(events, indices) ?? [];
    const fits =
      files.size(listPath) + list.length <= maxBytes && files.size(waveformPath) + traces.length <= maxBytes;
    if (!fits && indices.length > 1) {
      // Halving finds the last event that fits, and happens once per file.
      await this.write(events, indices.subarray(0, indices.length >> 1));
      return this.write(events, indices.subarray(indices.length >> 1));
    }
    if (!fits && files.size(listPath) > this.encoder.header.length) {
      this.state.part++;
      return this.write(events, indices);
    }
    if (traces instanceof Uint8Array && traces.length > 0) await files.append(waveformPath, traces);
    await files.append(listPath, list);
  }

  /** Writes the header, if that is still to do. */
  async begin(): Promise<void> {
    const path = this.setup.pathOf("ls", this.state.part);
    if (this.setup.files.size(path) === 0) await this.setup.files.append(path, this.encoder.header);
  }
}

export const allIndices = (length: number) => new Uint32Array(length).map((_, i) => i);
