import type { Bus } from "../bus/bus.js";
import type { Heartbeat, HostRequests, TaskReport } from "../host/protocol.js";

/** A host that has been silent for this long raises an alarm. */
export const SILENT_MS = 3000;

/** What run control knows of the hosts, from their heartbeats, and how it reaches them. */
export class Roster {
  private readonly hosts = new Map<string, { beat: Heartbeat; at: number }>();
  private readonly createdAt = performance.now();

  constructor(private readonly bus: Bus) {}

  note(host: string, beat: Heartbeat): void {
    this.hosts.set(host, { beat, at: performance.now() });
  }

  /** The last heartbeat, however old. */
  last(host: string): Heartbeat | undefined {
    return this.hosts.get(host)?.beat;
  }

  /** The heartbeat of a host that is there now. */
  present(host: string): Heartbeat | undefined {
    const entry = this.hosts.get(host);
    return entry && !entry.beat.leaving && performance.now() - entry.at < SILENT_MS ? entry.beat : undefined;
  }

  /** Time during which run control itself was cut off does not count against a host. */
  silentMs(host: string): number {
    if (!this.bus.connected) return 0;
    return performance.now() - Math.max(this.hosts.get(host)?.at ?? this.createdAt, this.bus.changedAt);
  }

  task(host: string, run: number, name: string): TaskReport | undefined {
    return this.last(host)?.tasks.find((task) => task.run === run && task.name === name);
  }

  request<Verb extends keyof HostRequests>(
    host: string,
    verb: Verb,
    args: Parameters<HostRequests[Verb]>[0],
    timeoutMs?: number,
  ): Promise<ReturnType<HostRequests[Verb]>> {
    return this.bus.request(this.bus.subjects.host(host, verb), args, `host "${host}"`, timeoutMs);
  }
}

/** Anybody may publish on a heartbeat's subject, so its outline is checked before it is believed. */
export function isHeartbeat(beat: Heartbeat): boolean {
  return (
    typeof beat.instance === "string" &&
    Number.isSafeInteger(beat.lastRun) &&
    Object.values(beat.plugins).every(({ alarms }) => Array.isArray(alarms)) &&
    beat.tasks.every(({ ledger }) => typeof ledger.events === "number")
  );
}
