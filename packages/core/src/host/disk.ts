import { statfs } from "node:fs/promises";
import { dirname } from "node:path";
import type { Heartbeat } from "./protocol.js";

/** The space on the disk that holds `path`, or would hold it. */
export async function diskSpaceAt(path: string): Promise<Heartbeat["disk"]> {
  try {
    const { bavail, blocks, bsize } = await statfs(path);
    return blocks > 0 ? { freeBytes: bavail * bsize, totalBytes: blocks * bsize } : undefined;
  } catch {
    return dirname(path) === path ? undefined : diskSpaceAt(dirname(path));
  }
}
