import { validate } from "../config/validate.js";
import { PulsebusError } from "../errors.js";
import { objectSchema, type Config } from "../config/schema.js";
import { boardsBehind, entryOf, inputsOf, publishersOf, readersOf } from "../config/wiring.js";
import type { Assignment, TaskReport } from "../host/protocol.js";
import type { SourceDescription } from "../plugins/api.js";

export interface RunRequest {
  durationS?: number;
  /** The run stops once the boards together have given this many events. */
  events?: number;
  comment?: string;
}

/** A run that is not closed for good. It lives in JetStream, so that a restarted controller can go on. */
export interface RunPlan extends RunRequest {
  format: 1;
  id: string;
  run: number;
  config: Config;
  /** `overdue`: the stop has given up waiting, but sinks that come back can still finish. */
  phase: "starting" | "running" | "stopping" | "overdue";
  startedAt: string;
  stoppedAt?: string;
  stoppedBy?: string;
  bufferBytes: number;
  sources: Record<string, SourceDescription>;
  /** The process that armed each board. Another one knows nothing of this run. */
  armedBy: Record<string, string>;
  /** The last report of each board and sink. */
  tasks: Record<string, TaskReport | undefined>;
  reasons: string[];
  warnings: string[];
}

export const planKey = (run: number) => `run.${run}`;

export function assignmentOf(plan: RunPlan, name: string): Assignment {
  const { config, run, startedAt, comment, bufferBytes } = plan;
  const { plugin, options } = entryOf(config, name);
  const isSink = name in config.sinks;
  return {
    run,
    name,
    plugin,
    options,
    startedAt,
    comment,
    bufferBytes,
    eventLimit: plan.events,
    sources: (isSink ? boardsBehind(config, name) : []).map((board) => ({
      ...plan.sources[board],
      calibration: config.boards[board].calibration,
      settings: undefined,
      registers: undefined,
    })),
    inputs: isSink ? inputsOf(config, name) : [],
    publishes: publishersOf(config).includes(name),
    requiredReaders: readersOf(config, name).filter((sink) => !config.sinks[sink].optional),
    optional: config.sinks[name]?.optional ?? false,
  };
}

const runRequestSchema = objectSchema({
  durationS: { type: "number", exclusiveMinimum: 0, maximum: 1e8 },
  events: { type: "integer", minimum: 1 },
  comment: { type: "string", maxLength: 2000 },
});

export function runRequestIn(request: unknown): RunRequest {
  const faults = validate(runRequestSchema, request).map(
    ({ path, message }) => `${path.join(".")}: ${message}`,
  );
  if (faults.length > 0) throw new PulsebusError("USAGE", faults.join("\n"));
  return request as RunRequest;
}
