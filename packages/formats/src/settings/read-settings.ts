import { PulsebusError, readText } from "@pulsebus/core";
import { parseCompassSettings } from "./compass.js";
import { isControlSoftwareSettings, parseControlSoftwareSettings } from "./control-software.js";
import type { VendorSettings } from "./vendor-settings.js";

export { excerpt } from "./vendor-settings.js";
export type { VendorBoard, VendorSetting, VendorSettings, VendorValues } from "./vendor-settings.js";

/** CoMPASS writes about 150 kB a board. */
const MAX_SETTINGS_BYTES = 8 * 2 ** 20;

function otherKind(text: string): string {
  if (text.trim() === "") return "the file is empty";
  if (text.includes("\0")) return "this is a binary file (`pulsebus info` reads event files)";
  if (/^\s*(\{|\/\/)/.test(text))
    return "this looks like JSON (`pulsebus check` reads a Pulsebus configuration)";
  return "this is not XML, and has no key such as PSD_LONG_GATE";
}

/** Tells the kind of file by its content. `file` is for messages. */
export function parseVendorSettings(text: string, file: string): VendorSettings {
  if (!text.includes("\0")) {
    if (text.trimStart().startsWith("<")) return parseCompassSettings(text, file);
    if (isControlSoftwareSettings(text)) return parseControlSoftwareSettings(text, file);
  }
  throw new PulsebusError(
    "FILE",
    `${file}: ${otherKind(text)}; give a CoMPASS settings.xml or a DPP-PSD Control Software configuration`,
  );
}

export const readVendorSettings = (path: string) =>
  parseVendorSettings(readText(path, MAX_SETTINGS_BYTES), path);
