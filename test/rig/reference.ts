import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe } from "vitest";

const folder = process.env.PULSEBUS_REFERENCE_DATA;

/** A suite that needs something outside the checkout: skipped by name without it, and never in CI. */
export function needing(present, what) {
  if (!present && process.env.CI) throw new Error(`CI must provide ${what}`);
  return (name, suite) => (present ? describe(name, suite) : describe.skip(`${name} (needs ${what})`, suite));
}

export const withReferenceData = needing(
  folder && existsSync(join(folder, "samples")),
  "PULSEBUS_REFERENCE_DATA",
);

export const vector = (name) => join(folder, "vectors", name);
export const sample = (...path) => join(folder, "samples", ...path);
export const expectedOf = (name) => JSON.parse(readFileSync(sample(name, "expected.json"), "utf8")).files;

export const cf252 = () =>
  sample("other-lists/dt5725-cf252-neutron-gamma/example_data_DT5725_Ch0_Plastic_Cf-252_source_events.ade");
