import { hostOf, inputsOf, readersOf } from "../config/wiring.js";
import type { TaskReport } from "../host/protocol.js";
import { Tally } from "../host/tally.js";
import type { RunPlan } from "./plan.js";
import { RECORD_FORMAT, type BoardLedger, type RunRecord, type SinkLedger } from "./record.js";
import { runName } from "./run-folders.js";

export const boardLedgerOf = (plan: RunPlan, name: string): BoardLedger =>
  (plan.tasks[name] as TaskReport<BoardLedger> | undefined)?.ledger ?? new Tally().ledger();

export const sinkLedgerOf = (plan: RunPlan, name: string): SinkLedger =>
  (plan.tasks[name] as TaskReport<SinkLedger> | undefined)?.ledger ?? {
    events: 0,
    emitted: 0,
    inputs: {},
    restarts: 0,
    files: [],
  };

export const publishedBy = (plan: RunPlan, name: string): number =>
  name in plan.config.boards ? boardLedgerOf(plan, name).published : sinkLedgerOf(plan, name).emitted;

const about = (kind: string, name: string) => (text: string) =>
  text.startsWith(`${kind} "${name}"`) ? text : `${kind} "${name}": ${text}`;

function faultsOfBoard(plan: RunPlan, name: string): string[] {
  const { events, published, losses = [] } = boardLedgerOf(plan, name);
  const faults = [...losses];
  if (plan.tasks[name]?.state !== "done") faults.push(plan.tasks[name]?.error ?? "it did not finish");
  if (events > published) faults.push(`${events - published} events were read but never reached the broker`);
  return faults.map(about("board", name));
}

function faultsOfSink(plan: RunPlan, name: string, waiting: boolean): string[] {
  const task = plan.tasks[name];
  const { inputs, losses = [] } = sinkLedgerOf(plan, name);
  const faults = [...losses];
  if (task?.state !== "done") {
    const kept = waiting ? "; the broker keeps its data until the sink is started again" : "";
    faults.push(`${task?.error ?? (task ? "it did not finish" : "it never started")}${kept}`);
  }
  for (const input of inputsOf(plan.config, name)) {
    const { events = 0, missed = 0 } = inputs[input] ?? {};
    const published = publishedBy(plan, input);
    if (events !== published) faults.push(`it got ${events} of the ${published} events from "${input}"`);
    else if (missed > 0) faults.push(`${missed} messages from "${input}" never arrived`);
  }
  return faults.map(about("sink", name));
}

/**
 * The run's record as things stand. A run is complete when every board published all that it read, and every
 * sink that is not optional finished with exactly the events that its inputs published.
 */
export function recordOf(plan: RunPlan, closed: boolean): RunRecord {
  const { config } = plan;
  const reasons = [...plan.reasons];
  const warnings = [...plan.warnings];
  const placed = (name: string, plugin: string) => ({ plugin, host: hostOf(config, name) });
  const boards: RunRecord["boards"] = {};
  const sinks: RunRecord["sinks"] = {};
  const ended = closed || plan.phase === "overdue";

  for (const [name, { plugin }] of Object.entries(config.boards)) {
    const ledger = boardLedgerOf(plan, name);
    boards[name] = { ...placed(name, plugin), ...ledger, ...plan.sources[name] };
    if (ended) reasons.push(...faultsOfBoard(plan, name));
    warnings.push(...(ledger.warnings ?? []).map(about("board", name)));
  }
  for (const [name, { plugin, optional }] of Object.entries(config.sinks)) {
    const ledger = sinkLedgerOf(plan, name);
    sinks[name] = { ...placed(name, plugin), optional, ...ledger };
    if (ended) (optional ? warnings : reasons).push(...faultsOfSink(plan, name, !closed && !optional));
    warnings.push(...(ledger.warnings ?? []).map(about("sink", name)));
  }
  return {
    format: RECORD_FORMAT,
    id: plan.id,
    experiment: config.name,
    run: plan.run,
    name: runName(config.output.prefix, plan.run),
    status: !ended ? "running" : reasons.length > 0 ? "incomplete" : "complete",
    reasons,
    warnings,
    comment: plan.comment,
    startedAt: plan.startedAt,
    stoppedAt: plan.stoppedAt,
    stoppedBy: plan.stoppedBy,
    closedAt: closed ? new Date().toISOString() : undefined,
    boards,
    sinks,
    configuration: config,
  };
}

/** What the sinks have yet to write if the run stops now: their backlog, and the seconds that a stop takes. */
export function bytesToCome(plan: RunPlan): number {
  const [STOP_SECONDS, TEXT_GROWTH] = [2, 3];
  const behind = (board: string) =>
    readersOf(plan.config, board).map(
      (sink) => publishedBy(plan, board) - (sinkLedgerOf(plan, sink).inputs[board]?.events ?? 0),
    );
  return Object.keys(plan.config.boards).reduce((sum, board) => {
    const { bytes, events, realTimeS } = boardLedgerOf(plan, board);
    const backlog = (Math.max(0, ...behind(board)) * bytes) / (events || 1);
    return sum + TEXT_GROWTH * (backlog + (STOP_SECONDS * bytes) / Math.max(1, realTimeS));
  }, 0);
}
