import type { JsonSchema } from "@pulsebus/core";

export type Value = number | string | boolean;

/** One channel's settings together with the board's, by their keys in the configuration. */
export type Settings = Record<string, Value>;

/** How a setting in physical units becomes the number in a register field, and back. */
export interface Codec {
  schema: JsonSchema;
  /** For the reference page and for errors. */
  allowed: string;
  unit?: string;
  choices?: Value[];
  /** undefined for a value that the field cannot hold. */
  encode(value: Value, settings: Settings): number | undefined;
  decode(code: number, settings: Settings): Value;
}

/** `least` and `most` are counts. A value between two steps is rounded, and one outside them is refused. */
export function quantity(unit: string, step: number, least: number, most: number, round = Math.round): Codec {
  const [minimum, maximum] = [least * step, most * step];
  return {
    unit,
    schema: { type: "number", minimum, maximum },
    allowed: `${minimum} to ${maximum}${unit && ` ${unit}`}${step === 1 ? "" : ` in steps of ${step}`}`,
    encode: (value) =>
      Number(value) >= minimum && Number(value) <= maximum ? round(Number(value) / step) : undefined,
    decode: (code) => code * step,
  };
}

export const counts = (least: number, most: number) => quantity("", 1, least, most);

/** Each value with its code. A plain list numbers them from 0, and may leave gaps. */
export function choice(
  values: readonly (Value | undefined)[] | ReadonlyMap<Value, number> | Record<string, number>,
): Codec {
  const codes = new Map<Value, number>(
    Array.isArray(values)
      ? (values as (Value | undefined)[]).flatMap((value, code) =>
          value === undefined ? [] : [[value, code] as const],
        )
      : values instanceof Map
        ? (values as Map<Value, number>)
        : Object.entries(values as Record<string, number>),
  );
  const choices = [...codes.keys()];
  return {
    choices,
    schema: choices.every((value) => typeof value === "boolean") ? { type: "boolean" } : { enum: choices },
    allowed: choices.map((value) => JSON.stringify(value)).join(", "),
    encode: (value) => codes.get(value),
    decode: (code) => choices.find((value) => codes.get(value) === code) ?? choices[0],
  };
}

export const flag = choice([false, true]);
export const invertedFlag = choice([true, false]);

/** A larger DAC value lowers the baseline, so the scale runs the other way for positive pulses. */
export const dcOffset: Codec = {
  unit: "%",
  schema: { type: "number", minimum: 0, maximum: 100 },
  allowed: "0 to 100 %",
  encode: (value, { polarity }) =>
    Math.round((65535 * (polarity === "positive" ? 100 - Number(value) : Number(value))) / 100),
  decode: (code, { polarity }) =>
    Math.round((polarity === "positive" ? 65535 - code : code) / 0.65535) / 1000,
};

/** floor(PSD × 1024), which cannot hold 1. */
export const psdFraction: Codec = {
  ...quantity("", 1 / 1024, 0, 1023, Math.floor),
  allowed: "0 to 0.999 in steps of 1/1024",
};

/** Bit 8 switches the test pulse on, and bits 10:9 choose among four rates. */
export const testPulse = (lowestHz: number) =>
  choice(
    new Map([
      [0, 0],
      ...[1, 10, 100, 1000].map((factor, code) => [lowestHz * factor, 2 * code + 1] as const),
    ]),
  );
