import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { PublisherPosition } from "../bus/publisher.js";
import type { SinkLedger } from "../control/record.js";
import { codeOf, PulsebusError } from "../errors.js";
import type { InputPosition } from "./sink-inputs.js";

export const CHECKPOINT_FOLDER = ".checkpoints";

/** All that a sink needs to go on after a crash as if nothing had happened. */
export interface Checkpoint {
  format: 1;
  /** false until the sink's `start` has returned. */
  started: boolean;
  /** The ledger is final. */
  done: boolean;
  ledger: SinkLedger;
  inputs: Record<string, InputPosition>;
  output?: PublisherPosition;
  sizes: Record<string, number>;
  state?: unknown;
}

export const checkpointPath = (runFolder: string, sink: string) => join(runFolder, CHECKPOINT_FOLDER, sink);

/** V8's format keeps typed arrays, and later releases of Node.js read what earlier ones wrote. */
export const encodeCheckpoint = (checkpoint: Checkpoint): Uint8Array => serialize(checkpoint);

export async function readCheckpoint(path: string): Promise<Checkpoint | undefined> {
  try {
    // The copy gives each typed array its own aligned memory.
    const checkpoint = structuredClone(deserialize(await readFile(path))) as Checkpoint;
    if (checkpoint.format === 1) return checkpoint;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
  }
  throw new PulsebusError("FILE", `${path} is damaged or from a newer release, so the sink cannot resume`);
}
