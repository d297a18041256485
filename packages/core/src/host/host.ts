import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Bus } from "../bus/bus.js";
import { DataStream } from "../bus/data-streams.js";
import { Publisher } from "../bus/publisher.js";
import { structuralChanges } from "../config/changes.js";
import { checkOptions, type Experiment } from "../config/experiment.js";
import { entryOf, hostOf, pluginNames } from "../config/wiring.js";
import { runName, runNumbersIn } from "../control/run-folders.js";
import { messageOf, PulsebusError } from "../errors.js";
import type { Logger } from "../log.js";
import type { Options } from "../plugins/api.js";
import { Bell, within } from "../timing.js";
import { BoardTask, type ArmedBoard } from "./board-task.js";
import { CHECKPOINT_FOLDER } from "./checkpoint.js";
import { diskSpaceAt } from "./disk.js";
import { PluginSlot, type SlotServices } from "./plugin-slot.js";
import { HEARTBEAT_MS, type Assignment, type Heartbeat, type HostRequests } from "./protocol.js";
import { Scope } from "./scope.js";
import { SinkTask } from "./sink-task.js";

export interface HostIdentity {
  host: string;
  instance: string;
}

type Handlers = {
  [Verb in keyof HostRequests]: (
    ...args: Parameters<HostRequests[Verb]>
  ) => ReturnType<HostRequests[Verb]> | Promise<ReturnType<HostRequests[Verb]>>;
};

/** A preview is reported as a task of this run, which no recorded run has. */
export const PREVIEW_RUN = 0;

/** Runs the plugins that the configuration places on one host, as run control tells it to. */
export class Host {
  private readonly slots = new Map<string, PluginSlot>();
  private readonly scopes = new Map<string, Scope>();
  private readonly armed = new Map<string, ArmedBoard>();
  private readonly tasks = new Map<string, BoardTask | SinkTask>();
  private readonly changed = new Bell();
  private beating?: Promise<void>;
  private closing = false;
  private closed = false;
  private dirty = false;
  private lastRun = 0;

  constructor(
    private experiment: Experiment,
    private readonly bus: Bus,
    private readonly log: Logger,
    private readonly identity: HostIdentity,
  ) {}

  get fingerprint(): string {
    return this.experiment.fingerprint;
  }

  async start(): Promise<void> {
    const { experiment, bus } = this;
    const { config } = experiment;
    const changed = () => {
      this.dirty = true;
      this.changed.ring();
    };
    for (const name of pluginNames(config).filter((name) => hostOf(config, name) === this.identity.host)) {
      const plugin = experiment.plugins.get(name);
      if (!plugin) continue;
      const services: SlotServices = {
        ...experiment,
        log: this.log.forPlugin(name),
        changed,
        command: (target, command, args) => bus.command(target, command, args),
        optionsOnFile: async () => entryOf((await experiment.reload()).config, name)?.options ?? {},
      };
      const slot = new PluginSlot(name, plugin, entryOf(config, name).options, services);
      const scope = plugin.kind === "board" ? new Scope() : undefined;
      this.slots.set(name, slot);
      if (scope) this.scopes.set(name, scope);
      bus.serve(bus.subjects.command(name, "*"), (command, args) =>
        scope && command === "traces" ? scope.traces(args) : slot.command(command, args),
      );
      // A plugin that cannot open raises an alarm, and is tried again when it is needed.
      slot.configure().catch((error: unknown) => this.log.debug(messageOf(error)));
    }
    bus.serve(bus.subjects.host(this.identity.host, "*"), async (verb, args) => {
      if (!Object.hasOwn(this.handlers, verb))
        throw new PulsebusError("USAGE", `a host has no request "${verb}"`);
      if (this.closing) throw new PulsebusError("RUN_STATE", `host "${this.identity.host}" is shutting down`);
      try {
        return await this.handlers[verb as keyof Handlers](args as never);
      } finally {
        changed();
      }
    });
    await bus.flush();
    this.lastRun = runNumbersIn(experiment.outputDirectory, config.output.prefix)[0] ?? 0;
    this.beating = this.keepBeating();
  }

  /** Takes up changed options from this host's own file. Returns whether anything has changed. */
  async reload(): Promise<boolean> {
    const before = this.experiment;
    const after = await before.reload().catch(() => before);
    if (structuralChanges(before.declared, after.declared).length === 0) this.experiment = after;
    return this.experiment.fingerprint !== before.fingerprint;
  }

  /** Boards stop and drain; sinks write a checkpoint, from which their next start resumes. */
  async close(): Promise<void> {
    this.closing = true;
    const tasks = [...this.tasks.values()];
    const boards = tasks.filter((task) => task instanceof BoardTask);
    for (const board of boards) board.stop();
    await within(this.bus.connected ? 5000 : 500, Promise.all(boards.map((board) => board.finished)));
    for (const task of tasks) task.abort();
    await within(2000, Promise.all(tasks.map((task) => task.finished)));
    await Promise.all([...this.slots.values()].map((slot) => slot.close()));
    this.closed = true;
    this.changed.ring();
    await this.beating;
  }

  private readonly handlers: Handlers = {
    configure: async ({ options }) => {
      for (const [name, offered] of Object.entries(options)) {
        await this.slotOf(name).configure(await this.vetted(name, offered));
      }
    },

    arm: async ({ name, options, request }) => {
      const slot = this.slotOf(name, "board");
      await this.vetted(name, options);
      await this.endPreview(name);
      const earlier = this.armed.get(name);
      if (this.armed.delete(name) && earlier) await slot.release(earlier.instance, true);
      slot.stopRun = undefined;
      await slot.configure(options);
      const instance = await slot.take(options);
      try {
        const description = { ...(await instance.hooks.arm?.(request)), name };
        this.armed.set(name, { slot, instance, description, scope: this.scopes.get(name) as Scope });
        return description;
      } catch (error) {
        await slot.release(instance, false);
        throw slot.blame(error);
      }
    },

    go: (job) => {
      const stream = new DataStream(this.bus, runNumber(job.run), job.name);
      const limits = { bufferBytes: job.bufferBytes, required: job.requiredReaders };
      return this.startBoard(job, (signal) => new Publisher(stream, limits, signal));
    },

    preview: ({ name }) => this.startBoard({ run: PREVIEW_RUN, name }),

    endPreview: async () => {
      await Promise.all([...this.scopes.keys()].map((name) => this.endPreview(name)));
    },

    open: async (job) => {
      const slot = this.slotOf(job.name, "sink");
      const { plugin } = entryOf(this.experiment.config, job.name);
      if (plugin !== job.plugin) {
        throw new PulsebusError(
          "REFUSED",
          `sink "${job.name}" was ${job.plugin} in run ${job.run} and is ${plugin} now`,
        );
      }
      await this.vetted(job.name, job.options);
      if (this.tasks.has(keyOf(job))) return;
      slot.stopRun = undefined;
      const { prefix } = this.experiment.config.output;
      this.tasks.set(
        keyOf(job),
        new SinkTask(slot, job, { bus: this.bus, runFolder: this.folderOf(job.run), prefix }),
      );
      this.lastRun = Math.max(this.lastRun, job.run);
    },

    stop: (part) => {
      const task = this.tasks.get(keyOf(part));
      if (task instanceof BoardTask) task.stop();
    },

    abort: (part) => this.tasks.get(keyOf(part))?.abort(),

    forget: async ({ run }) => {
      const folder = this.folderOf(run);
      const over = [...this.tasks].filter(([, task]) => task.report().run === run);
      for (const [key, task] of over) {
        task.abort();
        this.tasks.delete(key);
      }
      await within(1000, Promise.all(over.map(([, task]) => task.finished)));
      await rm(join(folder, CHECKPOINT_FOLDER), { recursive: true, force: true });
    },
  };

  private async startBoard(
    job: Pick<Assignment, "run" | "name" | "eventLimit">,
    publisher?: (signal: AbortSignal) => Publisher,
  ): Promise<void> {
    let task = this.tasks.get(keyOf(job));
    if (!task) {
      const board = this.armed.get(job.name);
      if (!board)
        throw new PulsebusError("RUN_STATE", `board "${job.name}" is not armed; was its host restarted?`);
      this.armed.delete(job.name);
      const { silenceWarningS } = this.experiment.config.control;
      task = new BoardTask(board, { run: job.run, eventLimit: job.eventLimit, silenceWarningS, publisher });
      this.tasks.set(keyOf(job), task);
    }
    if (task instanceof BoardTask) await task.started;
  }

  private async endPreview(name: string): Promise<void> {
    const key = keyOf({ run: PREVIEW_RUN, name });
    const task = this.tasks.get(key);
    if (!(task instanceof BoardTask)) return;
    task.stop();
    await within(10_000, task.finished);
    this.tasks.delete(key);
  }

  private slotOf(name: string, kind?: "board" | "sink"): PluginSlot {
    const slot = this.slots.get(name);
    if (slot && slot.plugin.kind === (kind ?? slot.plugin.kind)) return slot;
    throw new PulsebusError("REFUSED", `host "${this.identity.host}" has no ${kind ?? "plugin"} "${name}"`);
  }

  /** Options from the bus pass the same checks as the file's, and equal the file's where those are locked. */
  private async vetted(name: string, options: Options): Promise<Options> {
    const { plugin } = this.slotOf(name);
    const check = () =>
      checkOptions(plugin, options, this.experiment, {
        local: true,
        trusted: entryOf(this.experiment.config, name).options,
      });
    let problems = await check();
    if (problems.length > 0 && (await this.reload())) problems = await check();
    if (problems.length === 0) return options;
    const lines = problems.map(({ path, message }) => `${[name, "options", ...path].join(".")}: ${message}`);
    throw new PulsebusError("REFUSED", `host "${this.identity.host}" refuses ${lines.join("; ")}`);
  }

  private folderOf(run: number): string {
    return join(
      this.experiment.outputDirectory,
      runName(this.experiment.config.output.prefix, runNumber(run)),
    );
  }

  private async keepBeating(): Promise<void> {
    let disk = await diskSpaceAt(this.experiment.outputDirectory);
    let measuring = false;
    for (;;) {
      const leaving = this.closed;
      this.dirty = false;
      const plugins = [...this.slots].map(
        ([name, slot]) =>
          [
            name,
            { status: slot.status(), alarms: [...slot.alarms.values()], stopRun: slot.stopRun },
          ] as const,
      );
      // A sink that this shutdown has interrupted has not failed: it resumes with the next start.
      const tasks = [...this.tasks.values()]
        .map((task) => task.report())
        .filter((task) => !this.closing || task.state !== "failed");
      const { instance, host } = this.identity;
      const { fingerprint, lastRun } = this;
      const memoryBytes = process.memoryUsage.rss();
      const heartbeat: Heartbeat = {
        instance,
        fingerprint,
        lastRun,
        disk,
        memoryBytes,
        plugins: Object.fromEntries(plugins),
        tasks,
        leaving,
      };
      this.bus.announce(this.bus.subjects.heartbeat(host), heartbeat);
      if (leaving) return;
      // Not awaited, since a stalled disk must not silence the host.
      if (!measuring) {
        measuring = true;
        void diskSpaceAt(this.experiment.outputDirectory).then(
          (space) => ([disk, measuring] = [space, false]),
        );
      }
      await this.changed.wait(this.dirty ? 0 : HEARTBEAT_MS);
    }
  }
}

const keyOf = ({ run, name }: { run: number; name: string }) => `${run} ${name}`;

/** A run's number becomes part of a path and a subject. */
function runNumber(run: number): number {
  if (Number.isSafeInteger(run) && run > 0) return run;
  throw new PulsebusError("USAGE", `${JSON.stringify(run)} is not a run number`);
}
