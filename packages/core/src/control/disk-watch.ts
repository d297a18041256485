import type { Config } from "../config/schema.js";
import type { Heartbeat } from "../host/protocol.js";

/** What to say about a host's disk, if anything; `stop` when no run may go on. */
export function judgeDisk(
  host: string,
  disk: Heartbeat["disk"],
  output: Pick<Config["output"], "stopFreeMB" | "warnFreeMB">,
  bytesToCome = 0,
): { stop: boolean; message: string } | undefined {
  if (!disk) return undefined;
  const [freeMB, totalMB] = [Math.max(0, disk.freeBytes - bytesToCome) / 1e6, disk.totalBytes / 1e6];
  const stopMB = output.stopFreeMB ?? Math.min(500, totalMB / 10);
  const warnMB = output.warnFreeMB ?? Math.max(Math.min(2000, totalMB / 5), 2 * stopMB);
  const has = `the disk of host "${host}" has ${Math.floor(freeMB)} MB free${bytesToCome > 0 ? " once the events on their way are written" : ""}`;
  if (freeMB < stopMB) {
    return {
      stop: true,
      message: `${has}, less than output.stopFreeMB (${Math.round(stopMB)}); free some space`,
    };
  }
  return freeMB < warnMB
    ? { stop: false, message: `${has}; a run stops below ${Math.round(stopMB)} MB` }
    : undefined;
}
