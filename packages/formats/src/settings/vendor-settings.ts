/** One value as the vendor's program wrote it, not yet interpreted. */
export interface VendorSetting {
  key: string;
  value: string;
  /** Where it stands, such as "line 12" or "board 1, channel 0". */
  place: string;
}

export type VendorValues = Map<string, VendorSetting>;

export interface VendorBoard {
  /** The board's own values, and the defaults of its channels. */
  common: VendorValues;
  /** What each channel overrides. */
  channels: Map<number, VendorValues>;
}

export interface VendorSettings {
  file: string;
  program: "CoMPASS" | "Control Software";
  boards: VendorBoard[];
  /** What belongs to no board. */
  general: VendorValues;
  /** Values that a later line of the file replaces by another. */
  replaced: VendorSetting[];
}

/** Text from a file, cut to a length that suits a message. */
export const excerpt = (text: string) =>
  (text.length > 80 ? `${text.slice(0, 80)}…` : text).replace(/\s/g, " ");
