import { open } from "node:fs/promises";
import { PulsebusError } from "@pulsebus/core";
import { looksLikeAbcd, openAbcd } from "./abcd.js";
import { openCompassWithHeader, openCompassWithoutHeader } from "./compass-binary.js";
import { openAsciiList, openBinaryList } from "./control-software.js";
import { openCsv } from "./csv.js";
import type { Candidate, EventFile } from "./event-file.js";
import { findModel } from "./origin.js";
import { looksLikeParquet, openParquet } from "./parquet.js";
import { modelsThatRecognise, openRaw } from "./raw.js";
import { headLines } from "./text-lines.js";

export async function headOf(path: string): Promise<Pick<Candidate, "head" | "size">> {
  const handle = await open(path, "r");
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(2 ** 16), 0, 2 ** 16, 0);
    return { head: buffer.subarray(0, bytesRead), size: (await handle.stat()).size };
  } finally {
    await handle.close();
  }
}

const PACKED: [string, string][] = [
  ["\x1f\x8b\x08", "it is compressed with gzip; unpack it first"],
  ["PK\x03\x04", "it is a zip archive or a spreadsheet; unpack it, or save it as CSV"],
  ["root\0", "it is a ROOT file; have CoMPASS save BIN or CSV instead"],
];

/** Tells a file's format by its content. The name decides only where the content cannot. */
export async function recognise(file: Candidate): Promise<EventFile> {
  const { path, head, origin } = file;
  const refuse = (why: string) => new PulsebusError("FILE", `${path}: ${why}`);
  if (head.length === 0) throw refuse("the file is empty");
  const packed = PACKED.find(([magic]) => head.toString("latin1", 0, magic.length) === magic);
  if (packed) throw refuse(packed[1]);
  if (looksLikeParquet(file)) return openParquet(file);
  if (/\.ade$/i.test(path) && (looksLikeAbcd(file) || !headLines(head))) return openAbcd(file);
  if (modelsThatRecognise(file).length > 0) return openRaw(file);

  const lines = headLines(head);
  const marked =
    openCompassWithHeader(file) ??
    (lines ? (openAsciiList(file, lines) ?? openCsv(file, lines)) : openBinaryList(file));
  if (marked) return marked;
  const model = origin.model ? findModel(file.models, origin.model) : undefined;
  if (model && !model.recognises) return openRaw(file);
  if (lines) {
    throw refuse(
      "this text is no event list. Expected is a CSV header with time_ps or TIMETAG, CoMPASS rows with flags such as 0x4000, or a HEADER0: line",
    );
  }
  if (/\.(raw|fsu)$/i.test(path)) return openRaw(file);
  const unmarked = openCompassWithoutHeader(file) ?? (looksLikeAbcd(file) ? openAbcd(file) : undefined);
  if (unmarked) return unmarked;
  if (model) return openRaw(file);
  throw refuse(
    "its format is unknown. Known are raw readout, Control Software lists, CoMPASS BIN and CSV, ABCD .ade, and Pulsebus CSV and Parquet",
  );
}
