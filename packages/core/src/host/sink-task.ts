import { mkdir, readdir, rmdir } from "node:fs/promises";
import { basename, join } from "node:path";
import { writeAtomically } from "../atomic-write.js";
import type { Bus } from "../bus/bus.js";
import { DataStream } from "../bus/data-streams.js";
import { Publisher, type Stamp } from "../bus/publisher.js";
import type { SinkLedger } from "../control/record.js";
import { codeOf, messageOf, PulsebusError } from "../errors.js";
import { checkEvents, type Batch, type Events } from "../events/batch.js";
import { returnColumns } from "../events/pool.js";
import type { Options, Sink } from "../plugins/api.js";
import type { Message } from "../wire/message.js";
import { checkpointPath, encodeCheckpoint, readCheckpoint, type Checkpoint } from "./checkpoint.js";
import type { Instance, PluginSlot } from "./plugin-slot.js";
import type { Assignment, TaskReport } from "./protocol.js";
import { SinkFiles } from "./run-files.js";
import { SinkInputs } from "./sink-inputs.js";

const CHECKPOINT_MS = 1000;

export interface SinkPlace {
  bus: Bus;
  runFolder: string;
  prefix: string;
}

/**
 * One sink's part in one run, exactly once. A checkpoint holds the sink's state, its files' sizes and its
 * place in each input and in its output. The order is what makes it safe: sync the files, have the output
 * stored, write the checkpoint, and only then acknowledge.
 */
export class SinkTask {
  readonly finished: Promise<void>;
  private state: TaskReport["state"] = "starting";
  private error?: string;
  private progress = 0;
  private ledger: SinkLedger = { events: 0, emitted: 0, inputs: {}, restarts: 0, files: [] };
  private readonly aborter = new AbortController();
  private readonly files: SinkFiles;
  private readonly path: string;
  private inputs?: SinkInputs;
  private publisher?: Publisher;
  private instance?: Instance;
  private emitted: (Events & Partial<Batch>)[] = [];
  private stamp: Stamp;
  private saving?: Promise<void>;
  private saveFailure?: Error;
  private nextSaveAt = 0;

  constructor(
    private readonly slot: PluginSlot,
    private readonly job: Assignment,
    private readonly place: SinkPlace,
  ) {
    this.files = new SinkFiles(join(place.runFolder, slot.name));
    this.path = checkpointPath(place.runFolder, slot.name);
    this.stamp = { source: slot.name, elapsedMs: 0, clockNs: 0 };
    this.finished = this.run();
  }

  /** Leaves the run after the current batch, with a checkpoint from which it can be resumed. */
  abort(): void {
    this.aborter.abort(new Error("it was given up"));
  }

  report(): TaskReport<SinkLedger> {
    const { state, error, progress } = this;
    const { run, name } = this.job;
    this.slot.alarm(`input ${run}`, this.aborter.signal.aborted ? undefined : this.inputs?.trouble);
    return {
      run,
      name,
      state,
      error,
      progress,
      blocked: this.publisher?.blocked,
      ledger: this.currentLedger(),
    };
  }

  private async run(): Promise<void> {
    let state: TaskReport["state"] = "done";
    try {
      const saved = await readCheckpoint(this.path);
      if (saved?.done) this.ledger = saved.ledger;
      else await this.work(saved);
    } catch (error) {
      state = "failed";
      this.error = this.slot.blame(error).message;
      if (!this.aborter.signal.aborted) this.slot.log.error(messageOf(error));
      if (["ENOSPC", "EDQUOT", "EFBIG"].includes(codeOf(error) ?? "") && !this.job.optional) {
        this.slot.stopRun = `cannot write: ${messageOf(error)}`;
      }
      await this.saving;
      await this.files.close();
      this.ledger.files = await this.files.entries().catch(() => []);
    }
    this.abort();
    if (this.instance) await this.slot.release(this.instance, state === "done");
    this.state = state;
    this.slot.services.changed();
  }

  private async work(saved: Checkpoint | undefined): Promise<void> {
    const sink = await this.open(saved);
    const inputs = this.inputs as SinkInputs;
    this.state = "running";
    this.slot.services.changed();

    const { signal } = this.aborter;
    while (!inputs.ended && !signal.aborted) {
      const message = await inputs.next(100);
      if (message) await this.handle(sink, message, inputs);
      if (this.saveFailure) throw this.saveFailure;
      const bytes = inputs.unacknowledgedBytes;
      const due = bytes > this.job.bufferBytes / 4 || (bytes > 0 && performance.now() > this.nextSaveAt);
      if (due && !this.saving) await this.checkpoint(sink);
    }
    await this.saving;
    if (signal.aborted) {
      await this.checkpoint(sink);
      signal.throwIfAborted();
    }

    const { warnings, ...results } = JSON.parse(JSON.stringify((await sink.stop?.()) ?? {})) as Options;
    if (Object.keys(results).length > 0) this.ledger.results = results;
    if (Array.isArray(warnings)) (this.ledger.warnings ??= []).push(...warnings.slice(0, 20).map(String));
    await this.publishEmitted();
    await this.publisher?.send({ type: "end" }, this.stamp);
    await this.files.sync();
    await this.files.close();
    for (const loss of await this.files.losses()) (this.ledger.losses ??= []).push(loss);
    this.ledger.files = await this.files.entries(() => this.progress++);
    await this.save({ done: true });
    // A filter has no files, and needs no folder.
    await rmdir(this.files.directory).catch(() => undefined);
  }

  private async open(saved: Checkpoint | undefined): Promise<Sink> {
    const { job, files, slot } = this;
    const { signal } = this.aborter;
    await mkdir(files.directory, { recursive: true });
    if (!saved && (await readdir(files.directory)).length > 0) {
      throw new PulsebusError(
        "FILE",
        `${files.directory} holds files but no checkpoint, and is left as it is`,
      );
    }
    if (!saved) await this.save({ started: false });
    const resumed = saved?.started ? saved : undefined;
    this.connect(resumed);
    this.instance = await slot.take(job.options);
    this.instance.binding = { directory: files.directory, files, emit: (events) => this.emit(events) };
    const sink: Sink = this.instance.hooks;

    if (resumed) {
      this.ledger = { ...resumed.ledger, restarts: resumed.ledger.restarts + 1 };
      slot.log.info(`resuming run ${job.run} after ${this.ledger.events} events`);
      await files.resume(resumed.sizes, () => this.progress++);
    }
    files.muted = resumed !== undefined;
    const { run: number, startedAt, comment, sources, inputs } = job;
    const name = basename(this.place.runFolder);
    await sink.start?.({
      number,
      prefix: this.place.prefix,
      name,
      startedAt,
      comment,
      sources,
      inputs,
      resumed: files.muted,
      signal,
    });
    files.muted = false;
    if (!resumed) {
      await this.publisher?.send({ type: "start", sources }, this.stamp);
      await this.publishEmitted();
    } else if (sink.checkpoint) await sink.restore?.(resumed.state);
    else
      this.ledger.losses = [
        "it was restarted and has no checkpoint hook, so its results may lack events or hold some twice",
      ];

    await this.save({ state: await sink.checkpoint?.() });
    await this.inputs?.start();
    return sink;
  }

  private connect(saved: Checkpoint | undefined): void {
    const { job, slot } = this;
    const { signal } = this.aborter;
    const streamOf = (publisher: string) => new DataStream(this.place.bus, job.run, publisher);
    const timeOrdered = slot.plugin.kind === "sink" && slot.plugin.timeOrdered;
    this.inputs = new SinkInputs({
      sink: job.name,
      streams: job.inputs.map(streamOf),
      order: timeOrdered ? "clockNs" : job.publishes ? "elapsedMs" : "arrival",
      saved: saved?.inputs,
      signal,
      rejected: (input, why) => {
        const warning = `skipped a message from "${input}": ${why}`;
        const warnings = (this.ledger.warnings ??= []);
        if (warnings.length >= 5 || warnings.includes(warning)) return;
        warnings.push(warning);
        slot.log.warn(warning);
      },
    });
    if (!job.publishes) return;
    const limits = { bufferBytes: job.bufferBytes, required: job.requiredReaders };
    this.publisher = new Publisher(streamOf(job.name), limits, signal, saved?.output);
  }

  private async handle(sink: Sink, message: Message, inputs: SinkInputs): Promise<void> {
    const { run, source, sequence, elapsedMs } = message;
    this.stamp = { source: this.knownSource(source) ?? this.job.name, elapsedMs, clockNs: inputs.clockNs };
    if (message.type === "events") {
      await sink.batch?.({ ...message.events, run, source: this.stamp.source, sequence });
      this.ledger.events += message.events.length;
    } else if (message.type === "raw") await sink.raw?.(message.data, this.stamp.source);
    await sink.progress?.(inputs.clockNs);
    // Each message is passed on in some form, so that the boards' clocks reach merging sinks downstream.
    if (!(await this.publishEmitted())) await this.publisher?.send({ type: "idle" }, this.stamp);
    if (message.type !== "idle") this.progress++;
    const { plugin } = this.slot;
    if (message.type === "events" && plugin.kind === "sink" && plugin.releasesBatches)
      returnColumns(message.events);
  }

  /** A source becomes a folder's name, so one from the bus counts only if the run knows it. */
  private knownSource(source: string | undefined): string | undefined {
    return this.job.sources.some(({ name }) => name === source) ? source : undefined;
  }

  private emit(events: Events): void {
    checkEvents(events);
    if (events.length > 0 && !this.files.muted) this.emitted.push(events);
  }

  private async publishEmitted(): Promise<boolean> {
    const emitted = this.emitted.splice(0);
    for (const events of emitted) {
      const stamp = { ...this.stamp, source: this.knownSource(events.source) ?? this.stamp.source };
      this.ledger.emitted += events.length;
      await this.publisher?.sendEvents(events, () => stamp);
    }
    return emitted.length > 0;
  }

  /** Takes the checkpoint between two batches, and makes it durable while the next ones are handled. */
  private async checkpoint(sink: Sink): Promise<void> {
    const began = performance.now();
    await this.publishEmitted();
    this.saving = this.save({ state: await sink.checkpoint?.() })
      .catch((error: Error) => void (this.saveFailure = error))
      .finally(() => (this.saving = undefined));
    // A sink with a large state is asked less often.
    this.nextSaveAt = performance.now() + Math.max(CHECKPOINT_MS, 20 * (performance.now() - began));
  }

  private async save(part: Partial<Checkpoint>): Promise<void> {
    const data = encodeCheckpoint({
      format: 1,
      started: true,
      done: false,
      ledger: this.currentLedger(),
      inputs: this.inputs?.positions() ?? {},
      output: this.publisher?.position,
      sizes: this.files.sizes(),
      ...part,
    });
    const acknowledge = this.inputs?.prepareAcknowledgement();
    await Promise.all([this.publisher?.flush(), this.files.sync()]);
    await writeAtomically(this.path, data);
    acknowledge?.();
  }

  private currentLedger(): SinkLedger {
    if (!this.inputs) return this.ledger;
    const inputs = Object.entries(this.inputs.positions()).map(
      ([name, { events, missed, rejected, duplicates }]) =>
        [name, { events, missed, rejected, duplicates }] as const,
    );
    return { ...this.ledger, inputs: Object.fromEntries(inputs) };
  }
}
