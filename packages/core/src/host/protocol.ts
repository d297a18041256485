import type { BoardLedger, SinkLedger } from "../control/record.js";
import type { ArmRequest, Options, SourceDescription } from "../plugins/api.js";

/** What a host must know of a run in order to play one plugin's part in it. */
export interface Assignment {
  run: number;
  name: string;
  plugin: string;
  options: Options;
  startedAt: string;
  comment?: string;
  bufferBytes: number;
  eventLimit?: number;
  sources: SourceDescription[];
  inputs: string[];
  /** Whether any sink reads this plugin, and which of those must get everything. */
  publishes: boolean;
  requiredReaders: string[];
  optional: boolean;
}

interface Part {
  run: number;
  name: string;
}

/** The requests from run control to a host. Each may be repeated without harm. */
export interface HostRequests {
  configure: (args: { options: Record<string, Options> }) => void;
  arm: (args: { name: string; options: Options; request: ArmRequest }) => SourceDescription;
  /** Starts an armed board. */
  go: (assignment: Assignment) => void;
  /** Starts an armed board without recording. */
  preview: (args: { name: string }) => void;
  endPreview: (args: object) => void;
  /** Starts a sink, or resumes it from its checkpoint. */
  open: (assignment: Assignment) => void;
  stop: (part: Part) => void;
  abort: (part: Part) => void;
  /** The run is closed for good: its checkpoints and reports can go. */
  forget: (args: { run: number }) => void;
}

export interface TaskReport<Ledger = BoardLedger | SinkLedger> extends Part {
  state: "starting" | "running" | "done" | "failed";
  error?: string;
  /** It waits for room in the broker. */
  blocked?: boolean;
  /** Grows while the task gets anywhere. */
  progress: number;
  ledger: Ledger;
}

export interface Heartbeat {
  /** New for each start of the process. */
  instance: string;
  fingerprint: string;
  /** The newest run folder on this host. */
  lastRun: number;
  disk?: { freeBytes: number; totalBytes: number };
  memoryBytes: number;
  plugins: Record<string, { status?: unknown; alarms: readonly string[]; stopRun?: string }>;
  tasks: TaskReport[];
  /** The host is ending, and this is its last heartbeat. */
  leaving?: boolean;
}

export const HEARTBEAT_MS = 250;
