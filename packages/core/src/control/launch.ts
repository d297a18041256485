import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { DataStream } from "../bus/data-streams.js";
import type { Experiment } from "../config/experiment.js";
import { CONTROLLER_HOST, type Config } from "../config/schema.js";
import { hostOf, hostsOf, pluginNames, publishersOf, readersOf } from "../config/wiring.js";
import { messageOf, PulsebusError } from "../errors.js";
import type { SourceDescription } from "../plugins/api.js";
import { judgeDisk } from "./disk-watch.js";
import { assignmentOf, type RunPlan, type RunRequest } from "./plan.js";
import type { Roster } from "./roster.js";
import { claimRunFolder, runName } from "./run-folders.js";
import { RunJournal } from "./run-journal.js";
import { Supervisor, type SupervisorServices } from "./supervisor.js";

const ARM_TIMEOUT_MS = 60_000;

/** The hosts without which no run starts. */
export function missingHosts(config: Config, roster: Roster): string[] {
  const needed = pluginNames(config).filter((name) => !config.sinks[name]?.optional);
  return [...new Set([CONTROLLER_HOST, ...needed.map((name) => hostOf(config, name))])].filter(
    (host) => !roster.present(host),
  );
}

/** Programs every board. If one cannot be armed, all faults are reported and none is started. */
export async function armBoards(
  { config, plugins }: Experiment,
  roster: Roster,
  { preview, eventLimit }: { preview: boolean; eventLimit?: number },
): Promise<Record<string, SourceDescription>> {
  const wantsRaw = (sink: string) => {
    const plugin = plugins.get(sink);
    return plugin?.kind === "sink" && plugin.wantsRaw === true;
  };
  const results = await Promise.allSettled(
    Object.entries(config.boards).map(([name, { options }]) => {
      const request = { preview, eventLimit, raw: !preview && readersOf(config, name).some(wantsRaw) };
      return roster.request(hostOf(config, name), "arm", { name, options, request }, ARM_TIMEOUT_MS);
    }),
  );
  const failures = results.flatMap((result) =>
    result.status === "rejected" ? [result.reason as PulsebusError] : [],
  );
  if (failures.length > 0) throw new PulsebusError(failures[0].code, failures.map(messageOf).join("\n"));
  return Object.fromEntries(
    results.flatMap((result) => (result.status === "fulfilled" ? [[result.value.name, result.value]] : [])),
  );
}

/** Followers first, so that they are waiting when the leader gives its start signal. */
export async function startBoards(
  sources: Record<string, SourceDescription>,
  start: (name: string) => Promise<void>,
) {
  for (const followers of [true, false]) {
    const names = Object.keys(sources).filter((name) => (sources[name].follower ?? false) === followers);
    await Promise.all(names.map(start));
  }
}

export function refuseFullDisks(config: Config, roster: Roster): void {
  for (const host of hostsOf(config)) {
    const disk = judgeDisk(host, roster.present(host)?.disk, config.output);
    if (disk?.stop) throw new PulsebusError("RUN_STATE", `no run can start: ${disk.message}`);
  }
}

/** Gives a run its number, folder and plan. */
export async function planRun(
  { config, outputDirectory }: Experiment,
  request: RunRequest,
  sources: Record<string, SourceDescription>,
  services: SupervisorServices,
): Promise<Supervisor> {
  const { roster, store } = services;
  // Only open runs count here, so that numbering starts anew with a new output folder.
  const open = (await store.keys("run")).map((key) => Number(key.slice("run.".length)));
  const taken = Math.max(...open, ...hostsOf(config).map((host) => roster.last(host)?.lastRun ?? 0));
  const run = claimRunFolder(outputDirectory, config.output.prefix, taken);

  // The embedded broker shares the disk with the run's files, and must leave most of it to them.
  const freeBytes = config.bus.servers
    ? Infinity
    : (roster.last(CONTROLLER_HOST)?.disk?.freeBytes ?? Infinity);
  const shareBytes = Math.max(2e6, freeBytes / 16 / publishersOf(config).length);
  const plan: RunPlan = {
    format: 1,
    ...request,
    id: randomUUID(),
    run,
    config,
    phase: "starting",
    startedAt: new Date().toISOString(),
    bufferBytes: Math.floor(Math.min(config.bus.bufferMB * 1e6, shareBytes)),
    sources,
    armedBy: Object.fromEntries(
      Object.keys(sources).map((name) => [name, roster.last(hostOf(config, name))?.instance ?? ""]),
    ),
    tasks: {},
    reasons: [],
    warnings: [],
  };
  return new Supervisor(
    plan,
    new RunJournal(join(outputDirectory, runName(config.output.prefix, run))),
    services,
  );
}

/** Makes the run's streams, waits until its sinks are ready, and starts its boards. */
export async function launch(
  supervisor: Supervisor,
  { plugins }: Experiment,
  { bus, roster, news, log }: SupervisorServices,
): Promise<void> {
  const { plan } = supervisor;
  const { config } = plan;
  try {
    await supervisor.journal.write(supervisor.record);
    await supervisor.journal.reserve(supervisor.record);
    await Promise.all(
      publishersOf(config).map((name) =>
        new DataStream(bus, plan.run, name).create(plan.bufferBytes, config.bus.replicas),
      ),
    );
    await supervisor.save();
  } finally {
    supervisor.supervise();
  }

  // A sink may take long, for example to wait for the high voltage. An optional one gets two seconds.
  const named = new Set<string>();
  for (const began = performance.now(); ; await news.wait(100)) {
    if (plan.phase !== "starting")
      throw new PulsebusError("RUN_STATE", "the run was stopped before it had started");
    const waitsFor = (sink: string) => {
      const { state = "starting", error } = plan.tasks[sink] ?? {};
      const host = hostOf(config, sink);
      if (config.sinks[sink].optional)
        return state === "starting" && roster.present(host) && performance.now() - began < 2000;
      if (state === "failed") throw new PulsebusError("PLUGIN_FAILED", error ?? `sink "${sink}" failed`);
      if (roster.silentMs(host) > config.control.hostTimeoutS * 1000)
        throw new PulsebusError("NO_ANSWER", `host "${host}" fell silent`);
      if (state !== "starting") return false;
      const [waitedS, plugin] = [(performance.now() - began) / 1000, plugins.get(sink)];
      if (waitedS > 3 && !named.has(sink)) {
        named.add(sink);
        log.warn(`the run waits for sink "${sink}" to start`);
      }
      if (waitedS > config.control.startTimeoutS && !(plugin?.kind === "sink" && plugin.holdsStart))
        throw new PulsebusError(
          "NO_ANSWER",
          `sink "${sink}" has not started within control.startTimeoutS (${config.control.startTimeoutS} s)`,
        );
      return true;
    };
    if (Object.keys(config.sinks).filter(waitsFor).length === 0) break;
  }
  await startBoards(plan.sources, (name) =>
    roster.request(hostOf(config, name), "go", assignmentOf(plan, name), ARM_TIMEOUT_MS),
  );
  if (plan.phase === "starting")
    Object.assign(plan, { phase: "running", startedAt: new Date().toISOString() });
  await supervisor.save().catch(() => undefined);
}
