import { PulsebusError } from "@pulsebus/core";
import {
  excerpt,
  type VendorBoard,
  type VendorSetting,
  type VendorSettings,
  type VendorValues,
} from "./vendor-settings.js";

const MAX_LINES = 20_000;

/** WaveDump and the DPP-PHA software have files of the same form, but no key of this kind. */
export const isControlSoftwareSettings = (text: string) => /^[ \t]*PSD_[A-Z_]{1,40}[ \t]/m.test(text);

/** Reads the text of a DPP-PSD Control Software configuration. */
export function parseControlSoftwareSettings(text: string, file: string): VendorSettings {
  const lines = text.split("\n", MAX_LINES + 1);
  if (lines.length > MAX_LINES)
    throw new PulsebusError(
      "FILE",
      `${file}: longer than the limit of ${MAX_LINES} lines; is it the right file?`,
    );
  const board: VendorBoard = { common: new Map(), channels: new Map() };
  const replaced: VendorSetting[] = [];
  let section: VendorValues = board.common;
  let skipping = false;
  for (const [i, whole] of lines.entries()) {
    const line = whole.split("#", 1)[0].trim();
    if (line === "@OFF" || line === "@ON") skipping = line === "@OFF";
    if (skipping || line === "" || line === "@ON") continue;
    const refusal = (fix: string) => new PulsebusError("FILE", `${file}:${i + 1}: "${excerpt(line)}" ${fix}`);
    if (line === "[COMMON]") section = board.common;
    else if (line.startsWith("[")) {
      if (!/^\[\d{1,2}\]$/.test(line))
        throw refusal("is no section; write [COMMON], or a channel such as [0]");
      const channel = Number(line.slice(1, -1));
      section = board.channels.get(channel) ?? new Map<string, VendorSetting>();
      board.channels.set(channel, section);
    } else {
      const [key, ...words] = line.split(/\s+/);
      if (!/^\w+$/.test(key)) throw refusal("is no setting; write KEY value, or start a comment with #");
      const setting = { key, value: words.join(" "), place: `line ${i + 1}` };
      const earlier = section.get(key);
      if (earlier && earlier.value !== setting.value) replaced.push(earlier);
      section.set(key, setting);
    }
  }
  return { file, program: "Control Software", boards: [board], general: new Map(), replaced };
}
