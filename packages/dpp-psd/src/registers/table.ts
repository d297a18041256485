import { bits } from "../decode/format.js";
import type { Codec, Settings, Value } from "./codecs.js";

/** How well a fact is backed: by sources that agree, by one source, or by inference alone. */
export type Confidence = "2+" | "1" | "?";

export interface Field {
  high: number;
  low: number;
  key: string;
  codec: Codec;
  confidence: Confidence;
}

/**
 * - `channel`: at address + 0x100 × channel.
 * - `couple`: the same, but one value serves both channels of a couple.
 * - `common`: a channel's setting of which the board keeps one for all.
 * - `lane`: at address + 4 × the channel or couple.
 */
export type Scope = "channel" | "couple" | "common" | "lane" | "board";

export interface Register {
  address: number;
  name: string;
  scope: Scope;
  fields: Field[];
  /** The bits that must be 1. */
  ones?: number;
  note?: string;
  /** Settings without bits of their own, from which these fields are worked out. */
  inputs?: Record<string, Codec>;
}

/** `span` is written as in the vendor's documents: "22:20", or "16". A key may have several fields. */
export function field(span: string, key: string, codec: Codec, confidence: Confidence = "2+"): Field {
  const [high, low = high] = span.split(":").map(Number);
  return { high, low, key, codec, confidence };
}

export const register = (
  address: number,
  name: string,
  scope: Scope,
  fields: Field[],
  more: Partial<Register> = {},
): Register => ({
  address,
  name,
  scope,
  fields,
  ...more,
});

export const hex = (value: number, digits = 4) =>
  `0x${(value >>> 0).toString(16).toUpperCase().padStart(digits, "0")}`;

export function addressOf({ address, scope }: Register, channel: number, channelsPerLane: number): number {
  if (scope === "channel") return address + 0x100 * channel;
  if (scope === "couple") return address + 0x100 * (channel & ~1);
  return scope === "lane" ? address + 4 * Math.floor(channel / channelsPerLane) : address;
}

/** The bits that a read-back must match; the others need not read as 0. */
export const maskOf = ({ fields, ones = 0 }: Register) =>
  fields.reduce((mask, { high, low }) => mask | ((-1 >>> (31 - high + low)) << low), ones) >>> 0;

/** A value that its field cannot hold is an error here; it is never masked. */
export function encodeRegister({ name, fields, ones = 0 }: Register, settings: Settings): number {
  let word = ones;
  for (const { high, low, key, codec } of fields) {
    const code = codec.encode(settings[key], settings);
    if (code === undefined || !(code >= 0 && code < 2 ** (high - low + 1)))
      throw new RangeError(`${name} cannot hold ${key} = ${settings[key]}`);
    word |= code << low;
  }
  return word >>> 0;
}

/** Every key that a table knows, with its codec and the register that it belongs to. */
export function settingsOf(
  registers: readonly Register[],
): Map<string, { register: Register; codec: Codec }> {
  const entries = registers.flatMap((register) =>
    [
      ...register.fields.map(({ key, codec }) => [key, codec] as const),
      ...Object.entries(register.inputs ?? {}),
    ].map(([key, codec]) => [key, { register, codec }] as const),
  );
  return new Map(entries.toReversed());
}

function fieldsByKey(registers: readonly Register[]): Map<string, { register: Register; field: Field }[]> {
  const found = new Map<string, { register: Register; field: Field }[]>();
  for (const register of registers) {
    for (const field of register.fields)
      found.set(field.key, [...(found.get(field.key) ?? []), { register, field }]);
  }
  return found;
}

/** The settings that registers hold. A choice that spans several fields is the one that fits most of them. */
export function decodeRegisters(
  registers: readonly Register[],
  read: (register: Register) => number,
): Settings {
  const settings: Settings = {};
  const keyed = fieldsByKey(registers);
  // Twice, since one setting may depend on another, as the offset does on the polarity.
  for (let pass = 0; pass < 2; pass++) {
    for (const [key, places] of keyed) {
      const codes = places.map(({ register, field }) => bits(read(register), field.high, field.low));
      const fit = (value: Value) =>
        places.filter(({ field }, i) => field.codec.encode(value, settings) === codes[i]).length;
      const { codec } = places[0].field;
      settings[key] =
        codec.choices?.reduce((best, value) => (fit(value) > fit(best) ? value : best)) ??
        codec.decode(codes[0], settings);
    }
  }
  return settings;
}
