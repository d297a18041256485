import type { GateRules } from "@pulsebus/analysis";
import { settingsOf } from "../registers/table.js";
import type { Series } from "../series.js";

/** What a series allows for its gates, for the search that tunes them. */
export function gateRulesOf({ registers, tickNs, margins }: Series): GateRules {
  const limit = (key: string, end: "minimum" | "maximum") =>
    Number(settingsOf(registers).get(key)?.codec.schema[end]);
  return {
    tickNs,
    most: {
      gateOffsetNs: limit("gateOffsetNs", "maximum"),
      shortGateNs: limit("shortGateNs", "maximum"),
      longGateNs: limit("longGateNs", "maximum"),
    },
    leastOffsetNs: limit("gateOffsetNs", "minimum"),
    marginNs: margins.gateNs,
    preTriggerMarginNs: margins.preTriggerNs,
  };
}
