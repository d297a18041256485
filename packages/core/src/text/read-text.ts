import { closeSync, openSync, readSync } from "node:fs";
import { messageOf, PulsebusError, type ErrorCode } from "../errors.js";
import { decodeText } from "./encoding.js";

/** Reads a file that people type or save, and refuses one that is larger than `maxBytes`. */
export function readText(path: string, maxBytes: number, code: ErrorCode = "FILE"): string {
  const bytes = Buffer.allocUnsafe(maxBytes + 1);
  let length = 0;
  try {
    const descriptor = openSync(path, "r");
    try {
      for (let got = 1; got > 0 && length <= maxBytes; length += got) {
        got = readSync(descriptor, bytes, length, bytes.length - length, null);
      }
    } finally {
      closeSync(descriptor);
    }
  } catch (error) {
    const message = messageOf(error);
    throw new PulsebusError(code, message.startsWith(path) ? message : `${path}: ${message}`);
  }
  if (length > maxBytes) {
    throw new PulsebusError(
      code,
      `${path}: larger than the limit of ${maxBytes / 2 ** 20} MiB; is it the right file?`,
    );
  }
  return decodeText(bytes.subarray(0, length));
}
