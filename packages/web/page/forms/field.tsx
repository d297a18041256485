import type { OptionProblem, Options } from "@pulsebus/core";
import type { ApiError } from "../api.js";
import { labelOf } from "../figures.js";
import { TextInput } from "../widgets.js";

/** As much of JSON Schema as forms are made from. Whatever else a schema says, the server checks. */
export interface Schema {
  type?: string | string[];
  enum?: unknown[];
  properties?: Record<string, Schema | undefined>;
  required?: string[];
  description?: string;
  minimum?: number;
  maximum?: number;
  default?: unknown;
  locked?: boolean;
  "x-default"?: unknown;
  "x-unit"?: string;
  "x-channels"?: number;
}

/** The problems under `prefix`, with their paths from there. */
export const problemsBelow = (
  source: ApiError | { problems: OptionProblem[] } | undefined,
  prefix: (string | number)[],
): OptionProblem[] =>
  (source?.problems ?? [])
    .filter(({ path }) => prefix.every((step, i) => String(path[i]) === String(step)))
    .map(({ path, message }) => ({ path: path.slice(prefix.length), message }));

export const messageAt = (problems: OptionProblem[], ...prefix: (string | number)[]) =>
  problemsBelow({ problems }, prefix)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message))
    .join("\n") || undefined;

export const rangeText = ({ minimum, maximum, "x-unit": unit = "" }: Schema) =>
  `${maximum === undefined ? "" : `${minimum ?? ""} to ${maximum} `}${unit}`.trim();

const textOf = (value: unknown) => (typeof value === "string" ? value : (JSON.stringify(value) ?? ""));

/** What cannot be read as its type stays text, for the server to say what is wrong with it. */
function valueOf(text: string, { type }: Schema): unknown {
  if (text.trim() === "") return undefined;
  if (type === "string") return text;
  try {
    return /^\s*-?\.\d/.test(text) ? Number(text) : JSON.parse(text);
  } catch {
    return text;
  }
}

interface ControlProps {
  label: string;
  schema: Schema;
  value: unknown;
  /** What holds where there is no value; left out, the schema's default. */
  inherited?: unknown;
  problem?: string;
  onChange: (value: unknown) => void;
}

/** One value's input, with its error beside it. Empty means the default. */
export function Control({
  label,
  schema,
  value,
  inherited = schema.default ?? schema["x-default"],
  problem,
  onChange,
}: ControlProps) {
  const choices = schema.enum ?? (schema.type === "boolean" ? [true, false] : undefined);
  const fallback = inherited === undefined ? "not set" : textOf(inherited);
  const isLong = schema.type === "array" || schema.type === "object";
  return (
    <>
      {choices ? (
        <select
          class={value === undefined ? "cell dim" : "cell"}
          aria-label={label}
          aria-invalid={problem !== undefined}
          disabled={schema.locked}
          value={choices.indexOf(value)}
          onChange={(event) => onChange(choices[Number(event.currentTarget.value)])}
        >
          <option value={-1}>({fallback})</option>
          {choices.map((choice, i) => (
            <option value={i}>{textOf(choice)}</option>
          ))}
        </select>
      ) : (
        <TextInput
          class={isLong ? "" : "number"}
          rows={isLong ? 3 : undefined}
          label={label}
          invalid={problem !== undefined}
          disabled={schema.locked}
          placeholder={isLong ? "JSON" : inherited === undefined ? "not set" : fallback}
          value={textOf(value)}
          onChange={(text) => onChange(valueOf(text, schema))}
        />
      )}
      {problem && (
        <span class="problem" role="alert">
          {problem}
        </span>
      )}
    </>
  );
}

interface FieldsProps {
  schema: Schema;
  value: Options;
  problems: OptionProblem[];
  except?: string[];
  onChange: (value: Options) => void;
}

export const withKey = (object: Options, key: string, value: unknown): Options =>
  Object.fromEntries(Object.entries({ ...object, [key]: value }).filter(([, kept]) => kept !== undefined));

/** A form for any object's schema, so that an outside plugin gets one too. */
export function Fields({ schema, value, problems, except = [], onChange }: FieldsProps) {
  const field = (key: string, own: Schema) => {
    if (own.properties && !own.locked) {
      const change = (inner: Options) =>
        onChange(withKey(value, key, Object.keys(inner).length > 0 ? inner : undefined));
      return (
        <fieldset>
          <legend>{labelOf(key)}</legend>
          <Fields
            schema={own}
            value={(value[key] ?? {}) as Options}
            problems={problemsBelow({ problems }, [key])}
            onChange={change}
          />
        </fieldset>
      );
    }
    return (
      <div class="field">
        <span title={key}>
          {labelOf(key)} <small>{rangeText(own)}</small>
        </span>
        <Control
          label={labelOf(key)}
          schema={own}
          value={value[key]}
          problem={messageAt(problems, key)}
          onChange={(changed) => onChange(withKey(value, key, changed))}
        />
        <small>
          {own.description} {own.locked && "Only the file can change this."}
        </small>
      </div>
    );
  };
  return (
    <div class="fields">
      {Object.entries(schema.properties ?? {}).map(
        ([key, own]) => own && !except.includes(key) && field(key, own),
      )}
    </div>
  );
}
