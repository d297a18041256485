import type { Bus } from "../bus/bus.js";
import type { StateStore } from "../bus/state-store.js";
import type { Experiment } from "../config/experiment.js";
import { entryOf, hostOf, hostsOf, pluginNames } from "../config/wiring.js";
import { messageOf, PulsebusError } from "../errors.js";
import type { Heartbeat } from "../host/protocol.js";
import type { Logger } from "../log.js";
import type { SourceDescription } from "../plugins/api.js";
import { Bell, Serial } from "../timing.js";
import { armBoards, launch, missingHosts, planRun, refuseFullDisks, startBoards } from "./launch.js";
import { LogBook } from "./log-book.js";
import { runRequestIn, type RunPlan, type RunRequest } from "./plan.js";
import type { RunRecord } from "./record.js";
import { resumeRuns } from "./resume.js";
import { isHeartbeat, Roster } from "./roster.js";
import { runName } from "./run-folders.js";
import { Settings } from "./settings.js";
import {
  controlAlarms,
  pluginStatuses,
  RateMeter,
  type RunState,
  type Status,
  type StatusSources,
} from "./status.js";
import { removeFromBroker, type Supervisor, type SupervisorServices } from "./supervisor.js";

/** Run control: admits hosts, starts and stops runs, and says how things stand. One per experiment. */
export class Controller {
  readonly settings: Settings;
  readonly logBook: LogBook;
  private readonly services: SupervisorServices;
  private readonly rates = new RateMeter();
  private readonly actions = new Serial();
  /** Every run that is not closed for good, and the newest one. */
  private runs: Supervisor[] = [];
  /** Open runs whose folders are elsewhere. They are left alone. */
  private strays: RunPlan[] = [];
  /** The steps of a start before the run exists; afterwards the state follows the run's phase. */
  private preparing?: "configured" | "armed";
  private stopWanted = false;
  private failure?: string;
  private previewed?: Record<string, SourceDescription>;
  private raised = new Set<string>();
  private watchTimer?: NodeJS.Timeout;

  constructor(
    experiment: Experiment,
    readonly bus: Bus,
    store: StateStore,
    private readonly log: Logger,
  ) {
    this.settings = new Settings(experiment);
    this.services = { bus, store, log, roster: new Roster(bus), news: new Bell() };
    this.logBook = new LogBook(bus, log, () =>
      this.runs.filter((run) => run.active).map((run) => run.journal),
    );
  }

  get experiment(): Experiment {
    return this.settings.current;
  }

  get state(): RunState {
    const phase = this.current?.plan.phase;
    if (phase) return phase === "starting" ? "armed" : phase === "running" ? "running" : "stopping";
    return this.preparing ?? (this.failure ? "failed" : "idle");
  }

  /** Whether the broker holds anything of a run that is not closed for good. */
  get holdsData(): boolean {
    return this.strays.length > 0 || this.runs.some((run) => !run.closed);
  }

  private get current(): Supervisor | undefined {
    return this.runs.find((run) => run.active);
  }

  async open(): Promise<void> {
    const { bus } = this;
    bus.listen<Heartbeat>(bus.subjects.heartbeat("*"), (beat, host) => this.hear(host, beat));
    ({ runs: this.runs, strays: this.strays } = await resumeRuns(this.experiment, this.services));
    bus.serve(bus.subjects.control("*"), (verb, args) => this.answer(verb, args));
    await bus.flush();
    this.watchTimer = setInterval(() => this.logNewAlarms(), 250);
  }

  async close(): Promise<void> {
    clearInterval(this.watchTimer);
    await Promise.all(this.runs.map((run) => run.leave()));
  }

  /** Returns once every host that a run needs is there, or the signal aborts. */
  async waitForHosts(signal?: AbortSignal): Promise<void> {
    const { roster, news } = this.services;
    while (missingHosts(this.experiment.config, roster).length > 0 && !signal?.aborted) await news.wait(100);
  }

  /** Ends the runs that an earlier controller left open; with `discard`, without waiting for their sinks. */
  async settleEarlierRuns(discard = false): Promise<RunRecord[]> {
    const open = this.runs.filter((run) => !run.closed);
    for (const run of open) run.stop("the next start");
    if (discard) for (const run of open) run.drop();
    for (const plan of discard ? this.strays.splice(0) : []) await removeFromBroker(plan, this.services);
    while (discard && open.some((run) => !run.closed)) await this.services.news.wait(100);
    await Promise.all(open.map((run) => run.settled));
    return open.map((run) => run.record);
  }

  /** Returns once the boards are running. A stop that is under way ends first. */
  async start(request: unknown = {}): Promise<{ run: number; name: string; settled: Promise<RunRecord> }> {
    const checked = runRequestIn(request);
    if (!["idle", "failed", "stopping"].includes(this.state)) throw this.busy();
    return this.actions.run(async () => {
      if (this.state === "stopping") await this.current?.settled;
      if (this.current) throw this.busy();
      [this.failure, this.stopWanted] = [undefined, false];
      try {
        const { plan, record, settled } = await this.begin(checked);
        this.log.info(`run ${plan.run} has started`);
        return { run: plan.run, name: record.name, settled };
      } catch (error) {
        if (!this.stopWanted) this.failure = messageOf(error);
        throw error;
      } finally {
        this.preparing = undefined;
      }
    });
  }

  /** Answers at once; the boards then drain and the sinks finish. */
  stop(by = "the operator"): { run?: number; settled?: Promise<RunRecord> } {
    const run = this.current;
    if (!run && !this.preparing) throw new PulsebusError("RUN_STATE", "no run is under way");
    this.stopWanted = true;
    run?.stop(by);
    return { run: run?.plan.run, settled: run?.settled };
  }

  /** Runs the boards for the oscilloscope, with waveforms and without recording. */
  preview(on: boolean): Promise<void> {
    if (this.current || this.preparing) return Promise.reject(this.busy());
    return this.actions.run(() => (on ? this.startPreview() : this.endPreview()));
  }

  /** Puts a changed configuration in force. A run that is under way keeps its own. */
  async apply(text: string): Promise<void> {
    const offered = await this.settings.check(text);
    if (this.preparing)
      throw new PulsebusError("RUN_STATE", "a run is starting; change the settings when it has");
    await this.actions.run(async () => {
      this.settings.adopt(offered);
      this.log.info(`the settings have been changed${this.current ? ", with effect from the next run" : ""}`);
      await this.configureHosts();
      if (this.previewed) await this.startPreview();
    });
  }

  status(): Status {
    const { config } = this.experiment;
    const { roster } = this.services;
    const plan = this.current?.plan;
    const last = this.runs.findLast((run) => !run.active)?.record;
    const ofPlugins = pluginNames(config).flatMap((source) =>
      (roster.present(hostOf(config, source))?.plugins[source]?.alarms ?? []).map((message) => ({
        source,
        message,
      })),
    );
    return {
      name: config.name,
      state: this.state,
      error: this.failure,
      preview: this.previewed !== undefined,
      settingsVersion: this.settings.version,
      run: plan && {
        number: plan.run,
        name: runName(plan.config.output.prefix, plan.run),
        startedAt: plan.startedAt,
        elapsedS:
          plan.phase === "starting"
            ? 0
            : ((plan.stoppedAt ? Date.parse(plan.stoppedAt) : Date.now()) - Date.parse(plan.startedAt)) /
              1000,
        limits: { durationS: plan.durationS, events: plan.events },
        comment: plan.comment,
      },
      lastRun: last && { run: last.run, name: last.name, status: last.status, reasons: last.reasons },
      ...pluginStatuses(this.statusSources()),
      alarms: [
        ...(this.bus.connected ? [] : [{ source: "bus", message: "the broker is away; readout waits" }]),
        ...this.alarms().values(),
        ...ofPlugins,
      ],
    };
  }

  private busy(): PulsebusError {
    const what = this.current ? `run ${this.current.plan.run} is under way` : "a run is starting";
    return new PulsebusError("RUN_STATE", `${what}; stop it first`);
  }

  private async begin(request: RunRequest): Promise<Supervisor> {
    const { roster } = this.services;
    this.preparing = "configured";
    await this.prepareHosts();
    refuseFullDisks(this.experiment.config, roster);
    this.previewed = undefined;
    const sources = await armBoards(this.experiment, roster, { preview: false, eventLimit: request.events });
    this.preparing = "armed";
    if (this.stopWanted) throw new PulsebusError("RUN_STATE", "the run was stopped before it had started");
    const run = await planRun(this.experiment, request, sources, this.services);
    this.runs = [...this.runs.filter(({ closed }) => !closed), run];
    if (this.stopWanted) run.stop("the operator");
    try {
      await launch(run, this.experiment, this.services);
    } catch (error) {
      run.plan.reasons.push(`the run did not start: ${messageOf(error)}`);
      run.stop("a failed start");
      // Boards that did start have data, which their sinks must still get.
      if (!Object.keys(sources).some((board) => run.plan.tasks[board])) run.drop();
      await run.settled;
      throw error;
    }
    void run.settled.then(({ status }) =>
      this.log[status === "complete" ? "info" : "warn"](`run ${run.plan.run} is ${status}`),
    );
    return run;
  }

  private async prepareHosts(): Promise<void> {
    await this.waitForHosts(AbortSignal.timeout(1500));
    const [missing] = missingHosts(this.experiment.config, this.services.roster);
    if (missing) {
      throw new PulsebusError(
        "RUN_STATE",
        `host "${missing}" is not there; start it with \`pulsebus serve CONFIG --host ${missing}\``,
      );
    }
    if (await this.settings.reread()) {
      this.log.info("the configuration file has changed; its settings are in force now");
      await this.configureHosts();
    }
  }

  private async configureHosts(hosts = hostsOf(this.experiment.config)): Promise<void> {
    const { config } = this.experiment;
    const configure = (host: string) => {
      const names = pluginNames(config).filter((name) => hostOf(config, name) === host);
      const options = Object.fromEntries(names.map((name) => [name, entryOf(config, name).options]));
      return this.services.roster.request(host, "configure", { options }, 30_000);
    };
    const present = hosts.filter((host) => this.services.roster.present(host));
    await Promise.all(
      present.map((host) => configure(host).catch((error: unknown) => this.log.warn(messageOf(error)))),
    );
  }

  private async startPreview(): Promise<void> {
    const { roster } = this.services;
    if (this.current) throw this.busy();
    try {
      await this.prepareHosts();
      const { config } = this.experiment;
      this.previewed = await armBoards(this.experiment, roster, { preview: true });
      await startBoards(this.previewed, (name) => roster.request(hostOf(config, name), "preview", { name }));
    } catch (error) {
      await this.endPreview();
      throw error;
    }
  }

  private async endPreview(): Promise<void> {
    this.previewed = undefined;
    const hosts = hostsOf(this.experiment.config);
    await Promise.allSettled(
      hosts.map((host) => this.services.roster.request(host, "endPreview", {}, 15_000)),
    );
  }

  private hear(host: string, beat: Heartbeat): void {
    const { roster, news } = this.services;
    if (
      !isHeartbeat(beat) ||
      !hostsOf(this.experiment.config).includes(host) ||
      !this.settings.knows(beat.fingerprint)
    )
      return;
    const isNew = roster.last(host)?.instance !== beat.instance;
    roster.note(host, beat);
    this.rates.noteTasks(beat.tasks);
    if (isNew && this.settings.version > 0) void this.configureHosts([host]);
    const openPlans = [...this.strays, ...this.runs.filter(({ closed }) => !closed).map(({ plan }) => plan)];
    // A host that was away when a run was closed still holds its part of it.
    for (const { run } of beat.tasks) {
      const open =
        run === 0 ? this.previewed || this.actions.busy : openPlans.some((plan) => plan.run === run);
      if (!open && this.watchTimer)
        roster.request(host, run === 0 ? "endPreview" : "forget", { run }).catch(() => undefined);
    }
    news.ring();
  }

  private async answer(verb: string, args: unknown): Promise<unknown> {
    switch (verb) {
      case "status":
        return this.status();
      case "start":
        return this.start(args).then(({ run, name }) => ({ run, name }));
      case "stop":
        return { run: this.stop().run };
      case "admit": {
        const { fingerprint } = args as Heartbeat;
        if (!this.settings.knows(fingerprint)) await this.settings.learnFile();
        return this.settings.knows(fingerprint);
      }
      default:
        throw new PulsebusError("USAGE", `run control has no request "${verb}"`);
    }
  }

  private statusSources(): StatusSources {
    const { roster } = this.services;
    return {
      config: this.experiment.config,
      roster,
      rates: this.rates,
      shown: this.current ?? this.runs.at(-1),
      previewed: this.previewed,
    };
  }

  private alarms() {
    return controlAlarms(
      this.statusSources(),
      this.runs.filter((run) => !run.active && !run.closed),
    );
  }

  private logNewAlarms(): void {
    const alarms = this.alarms();
    for (const [key, { message }] of alarms) {
      if (this.raised.has(key) || key.startsWith("task")) continue;
      this.log.warn(message);
      const plan = this.current?.plan;
      if (plan && plan.warnings.length < 100 && !key.startsWith("run")) plan.warnings.push(message);
    }
    this.raised = new Set(alarms.keys());
  }
}
