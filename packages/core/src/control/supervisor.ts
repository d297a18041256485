import type { Bus } from "../bus/bus.js";
import { DataStream } from "../bus/data-streams.js";
import type { StateStore } from "../bus/state-store.js";
import { hostOf, hostsOf, inputsOf, pluginNames, publishersOf } from "../config/wiring.js";
import { messageOf, PulsebusError } from "../errors.js";
import type { TaskReport } from "../host/protocol.js";
import type { Log } from "../plugins/api.js";
import { Serial, type Bell } from "../timing.js";
import { judgeDisk } from "./disk-watch.js";
import { assignmentOf, planKey, type RunPlan } from "./plan.js";
import type { RunRecord } from "./record.js";
import type { Roster } from "./roster.js";
import type { RunJournal } from "./run-journal.js";
import { boardLedgerOf, bytesToCome, recordOf, sinkLedgerOf } from "./verdict.js";

export interface SupervisorServices {
  bus: Bus;
  store: StateStore;
  roster: Roster;
  log: Log;
  /** Rung by every heartbeat. */
  news: Bell;
}

/** What a stop allows to sinks that are not expected to finish: optional ones, and those behind a failure. */
const GRACE_MS = 2000;
const RECORD_MS = 5000;

/** The plan goes first: without it, nobody looks for the streams any more. */
export async function removeFromBroker(
  { run, config }: RunPlan,
  { bus, store }: SupervisorServices,
): Promise<void> {
  await store.remove(planKey(run));
  await Promise.all(publishersOf(config).map((name) => new DataStream(bus, run, name).remove()));
}

/**
 * Follows one run from the plan's first write to its last. It compares the hosts' reports with the plan and
 * asks for whatever is lacking, again and again. So it does not matter which request was lost, or which
 * process was restarted, this one included.
 */
export class Supervisor {
  /** The verdict: when the run is closed, or when its stop has given up waiting. */
  readonly settled: Promise<RunRecord>;
  /** The run is closed for good, and the broker holds nothing of it. */
  closed = false;
  record: RunRecord;
  private settle!: (record: RunRecord) => void;
  private loop?: Promise<void>;
  private left = false;
  private dirty = false;
  private dropWanted = false;
  private roomMade = false;
  private progress = { sum: -1, at: performance.now() };
  private recordedAt = 0;
  private readonly askedAt = new Map<string, number>();
  private readonly saves = new Serial();

  constructor(
    readonly plan: RunPlan,
    readonly journal: RunJournal,
    private readonly services: SupervisorServices,
  ) {
    this.record = recordOf(plan, false);
    this.settled = new Promise((resolve) => (this.settle = resolve));
  }

  get active(): boolean {
    return this.record.status === "running";
  }

  save(): Promise<void> {
    return this.saves.run(() =>
      this.closed ? undefined : this.services.store.write(planKey(this.plan.run), this.plan),
    );
  }

  supervise(): void {
    this.loop = (async () => {
      while (!this.closed && !this.left) {
        await this.step().catch((error: unknown) =>
          this.services.log.debug(`run ${this.plan.run}: ${messageOf(error)}`),
        );
        if (!this.closed) await this.services.news.wait(100);
      }
    })();
  }

  /** Ends the supervision and leaves the run as it is, for the next controller. */
  async leave(): Promise<void> {
    this.left = true;
    await this.loop;
  }

  /** With a `reason`, the run is incomplete. */
  stop(by: string, reason?: string): void {
    const { plan } = this;
    if (plan.phase !== "starting" && plan.phase !== "running") return;
    if (reason) plan.reasons.push(reason);
    this.services.log[reason ? "error" : "info"](`stopping run ${plan.run}: ${reason ?? by}`);
    Object.assign(plan, { phase: "stopping", stoppedBy: by, stoppedAt: new Date().toISOString() });
    this.progress.at = performance.now();
    this.dirty = true;
    this.services.news.ring();
  }

  /** Run control has been restarted, perhaps along with the sinks that had failed: wait for them again. */
  forgetFailures(): void {
    for (const sink of this.sinks) {
      const task = this.plan.tasks[sink];
      if (task?.state === "failed") task.state = "starting";
    }
  }

  /** Closes the run without waiting for any sink, and discards what the broker holds of it. */
  drop(): void {
    this.dropWanted = true;
    this.services.news.ring();
  }

  private get boards(): string[] {
    return Object.keys(this.plan.config.boards);
  }

  private get sinks(): string[] {
    return Object.keys(this.plan.config.sinks);
  }

  private stateOf = (name: string) => this.plan.tasks[name]?.state;
  private isOver = (name: string) => this.stateOf(name) === "done" || this.stateOf(name) === "failed";
  private isRequired = (sink: string) => !this.plan.config.sinks[sink].optional;
  private hostOf = (name: string) => hostOf(this.plan.config, name);
  private streamOf = (name: string) => new DataStream(this.services.bus, this.plan.run, name);

  private async step(): Promise<void> {
    const { plan, services } = this;
    this.takeReports();
    if (plan.phase === "running") this.watchRun();
    if (this.dropWanted) return this.close();
    const stopping = plan.phase === "stopping" || plan.phase === "overdue";
    const quietMs = performance.now() - Math.max(this.progress.at, services.bus.changedAt);
    const timedOut = stopping && quietMs > plan.config.control.stopTimeoutS * 1000;

    // A broker that is away or refuses must not keep the stop from giving its verdict in time.
    let failure: unknown;
    if (services.bus.connected)
      await this.reconcile(stopping, timedOut).catch((error: unknown) => (failure = error));
    if (failure) services.log.debug(`run ${plan.run}: ${messageOf(failure)}`);

    if (stopping) {
      const boardsOver = this.boards.every(this.isOver);
      const open = this.sinks.filter((sink) => this.stateOf(sink) !== "done");
      const waitedFor = open.filter((sink) => this.isRequired(sink) && !this.isDoomed(sink));
      const sinceProgressMs = performance.now() - this.progress.at;
      const graceOver =
        open.every((sink) => this.isOver(sink) || !services.roster.present(this.hostOf(sink))) ||
        sinceProgressMs > GRACE_MS;
      if (boardsOver && graceOver && !open.some(this.isRequired)) return this.close();
      const justSealed = boardsOver && sinceProgressMs < GRACE_MS;
      if ((boardsOver && graceOver && waitedFor.length === 0) || (timedOut && !justSealed))
        return this.giveUp();
    }
    if (plan.phase !== "overdue" && performance.now() - this.recordedAt > RECORD_MS)
      await this.writeRecord(false);
  }

  private async reconcile(stopping: boolean, timedOut: boolean): Promise<void> {
    for (const sink of this.sinks) this.openIfMissing(sink);
    const running = this.boards.filter((board) => !this.isOver(board));
    if (stopping) for (const board of running) this.ask(board, "stop");
    if (stopping && !this.roomMade) {
      await Promise.allSettled(
        running.map((board) => this.streamOf(board).makeRoomForTail(this.plan.bufferBytes)),
      );
      this.roomMade = true;
    }
    for (const board of this.plan.phase === "starting" ? [] : running) {
      const why = this.whyLost(board, stopping) ?? (timedOut ? "it did not finish in time" : undefined);
      if (why) await this.seal(board, why);
    }
    if (this.dirty) await this.save();
    this.dirty = false;
  }

  private takeReports(): void {
    const { plan } = this;
    for (const name of pluginNames(plan.config)) {
      const report = this.services.roster.task(this.hostOf(name), plan.run, name);
      // A sink that failed gets another chance with its host's next start. A board's end is final.
      if (!report || (name in plan.config.boards ? this.isOver(name) : this.stateOf(name) === "done"))
        continue;
      if (report.state !== this.stateOf(name)) this.dirty = true;
      plan.tasks[name] = report;
    }
    const counted = [...this.boards, ...this.sinks.filter(this.isRequired)];
    const sum = counted.reduce(
      (sum, name) => sum + (plan.tasks[name]?.progress ?? 0) + Number(this.stateOf(name) === "done"),
      0,
    );
    if (sum !== this.progress.sum) this.progress = { sum, at: performance.now() };
  }

  private watchRun(): void {
    const { plan } = this;
    const { roster, bus } = this.services;
    const { config } = plan;
    for (const name of pluginNames(config)) {
      const reason =
        roster.task(this.hostOf(name), plan.run, name) &&
        roster.last(this.hostOf(name))?.plugins[name]?.stopRun;
      if (reason) this.stop(name, `"${name}" stopped the run: ${reason}`);
    }
    for (const host of hostsOf(config)) {
      const disk = judgeDisk(host, roster.present(host)?.disk, config.output, bytesToCome(plan));
      if (disk?.stop) this.stop("a full disk", `stopped early: ${disk.message}`);
    }
    if (!bus.connected && performance.now() - bus.changedAt > config.control.hostTimeoutS * 1000) {
      this.stop(
        "the broker's absence",
        `stopped early: the broker was away for over ${config.control.hostTimeoutS} s`,
      );
    }
    // Beam time goes on while the broker can hold what a failed sink has not taken.
    const required = this.sinks.filter(this.isRequired);
    const blocked = this.boards.some((board) => plan.tasks[board]?.blocked) && bus.connected;
    const failed = required.find((sink) => this.stateOf(sink) === "failed");
    if (failed && (blocked || required.every((sink) => this.isDoomed(sink))))
      this.stop(`the failure of sink "${failed}"`);

    const events = this.boards.reduce((sum, board) => sum + boardLedgerOf(plan, board).events, 0);
    if (events >= (plan.events ?? Infinity)) this.stop("the event limit");
    if (Date.now() - Date.parse(plan.startedAt) >= (plan.durationS ?? Infinity) * 1000)
      this.stop("the time limit");
    if (this.boards.every(this.isOver)) this.stop("the end of every source");
  }

  /** It has failed, or reads from a sink that has, so it cannot finish as things are. */
  private isDoomed(sink: string): boolean {
    const { config } = this.plan;
    return (
      this.stateOf(sink) === "failed" ||
      inputsOf(config, sink).some((input) => input in config.sinks && this.isDoomed(input))
    );
  }

  private openIfMissing(sink: string): void {
    const { plan } = this;
    const { roster } = this.services;
    const host = this.hostOf(sink);
    if (this.stateOf(sink) === "done" || !roster.present(host) || roster.task(host, plan.run, sink)) return;
    if (!this.mayAsk(`open ${sink} ${roster.present(host)?.instance}`)) return;
    roster.request(host, "open", assignmentOf(plan, sink)).catch((error: unknown) => {
      if (!(error instanceof PulsebusError) || error.code !== "REFUSED") return;
      const ledger = sinkLedgerOf(plan, sink);
      plan.tasks[sink] = {
        run: plan.run,
        name: sink,
        state: "failed",
        error: error.message,
        progress: 0,
        ledger,
      };
    });
  }

  private ask(name: string, verb: "stop" | "abort"): void {
    if (!this.mayAsk(`${verb} ${name}`)) return;
    this.services.roster
      .request(this.hostOf(name), verb, { run: this.plan.run, name })
      .catch(() => undefined);
  }

  private mayAsk(request: string): boolean {
    if (performance.now() - (this.askedAt.get(request) ?? -Infinity) < 1000) return false;
    this.askedAt.set(request, performance.now());
    return true;
  }

  private whyLost(board: string, stopping: boolean): string | undefined {
    const { roster } = this.services;
    const host = this.hostOf(board);
    const beat = roster.last(host);
    const { hostTimeoutS } = this.plan.config.control;
    if (beat && beat.instance !== this.plan.armedBy[board])
      return `its host "${host}" died and was restarted`;
    if (beat?.leaving) return `its host "${host}" ended before the board had finished`;
    if (roster.silentMs(host) > hostTimeoutS * 1000)
      return `its host "${host}" has been silent for ${hostTimeoutS} s`;
    const unstarted =
      stopping && beat && !this.plan.tasks[board] && performance.now() - this.progress.at > GRACE_MS;
    return unstarted ? "it never started" : undefined;
  }

  /** Ends a lost board's stream, so that the sinks can write all that it had published and finish. */
  private async seal(name: string, why: string): Promise<void> {
    const { plan } = this;
    const stream = this.streamOf(name);
    this.ask(name, "abort");
    await stream.makeRoomForTail(2 * plan.bufferBytes).catch(() => undefined);
    const last = await stream.seal();
    const part = { run: plan.run, name, progress: last?.total ?? 0 };
    const known = boardLedgerOf(plan, name);
    const error = `${why}; it had published ${part.progress} events, and what it read after those is lost`;
    const report: TaskReport =
      last?.type === "end" && last.ledger
        ? { ...part, state: "done", ledger: last.ledger }
        : {
            ...part,
            state: "failed",
            error,
            ledger: { ...known, published: part.progress, events: Math.max(known.events, part.progress) },
          };
    if (report.error) this.services.log.error(`board "${name}": ${error}`);
    plan.tasks[name] = report;
    this.dirty = true;
    // The sinks get a moment to take the seal, not a second full time-out.
    this.progress.at = performance.now();
  }

  private async giveUp(): Promise<void> {
    const before = JSON.stringify(this.record.reasons);
    const first = this.plan.phase !== "overdue";
    this.plan.phase = "overdue";
    if (first && this.services.bus.connected) await this.save().catch(() => (this.dirty = true));
    if (first || JSON.stringify(recordOf(this.plan, false).reasons) !== before) await this.writeRecord(false);
    this.settle(this.record);
  }

  private async close(): Promise<void> {
    const { plan } = this;
    const { roster, log } = this.services;
    // Were this process to die between the record and the clean-up, the next one must come to the same verdict.
    if (this.dirty && this.services.bus.connected) await this.save().catch(() => undefined);
    if (!(await this.writeRecord(true)) && !this.dropWanted) {
      // The plan stays in the broker, so that the record can be written when there is room.
      this.settle(this.record);
      return;
    }
    this.closed = true;
    await this.saves
      .run(() => removeFromBroker(plan, this.services))
      .then(() =>
        Promise.allSettled(
          hostsOf(plan.config).map((host) => roster.request(host, "forget", { run: plan.run }, 2000)),
        ),
      )
      .catch((error: unknown) =>
        log.warn(`run ${plan.run} stays in the broker until the next start: ${messageOf(error)}`),
      );
    this.settle(this.record);
    this.services.news.ring();
  }

  private async writeRecord(closed: boolean): Promise<boolean> {
    const record = recordOf(this.plan, closed);
    this.recordedAt = performance.now();
    const failure = await this.journal.write(record).then(() => undefined, messageOf);
    if (failure && this.mayAsk("complain") && this.active)
      this.services.log.error(`cannot write the run's record: ${failure}`);
    if (failure && record.status !== "running") {
      Object.assign(record, {
        status: "incomplete",
        reasons: [...record.reasons, `its record could not be written: ${failure}`],
      });
    }
    this.record = record;
    return !failure;
  }
}
