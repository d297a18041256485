import { gunzipSync, gzipSync } from "node:zlib";
import type { KV } from "nats";
import { messageOf, PulsebusError } from "../errors.js";
import { pause } from "../timing.js";
import type { Bus } from "./bus.js";

/** What must outlive a process: open runs, and who holds which role. A JetStream key-value bucket. */
export class StateStore {
  private constructor(
    private readonly bus: Bus,
    private readonly bucket: KV,
  ) {}

  static async open(bus: Bus, replicas: number): Promise<StateStore> {
    // A cluster that has only just started needs some seconds to elect its leaders.
    for (const deadline = performance.now() + 20_000; ; await pause(250)) {
      try {
        const options = { history: 1, replicas, allow_direct: false };
        const bucket = await bus.nats
          .jetstream({ timeout: 2000 })
          .views.kv(bus.subjects.stateBucket(), options);
        await bucket.get("none");
        return new StateStore(bus, bucket);
      } catch (error) {
        if (performance.now() < deadline && !/not supported|permissions|not enabled/i.test(messageOf(error)))
          continue;
        throw new PulsebusError(
          "BROKER",
          `JetStream cannot keep the run state: ${messageOf(error)}; check bus.replicas and the broker's log`,
        );
      }
    }
  }

  async read<T>(key: string): Promise<{ value?: T; revision: number }> {
    const entry = await this.bucket.get(key);
    const value =
      entry?.operation === "PUT" ? (JSON.parse(gunzipSync(entry.value).toString()) as T) : undefined;
    return { value, revision: entry?.revision ?? 0 };
  }

  /** With `revision`, the write fails if somebody else has written since. */
  async write(key: string, value: unknown, revision?: number): Promise<void> {
    // Compressed, so that the registers of 32 boards fit into one message.
    await this.bucket.put(key, gzipSync(JSON.stringify(value)), { previousSeq: revision });
  }

  async remove(key: string): Promise<void> {
    await this.bus.manager.streams.purge(this.streamName, { filter: this.subjectOf(key) });
  }

  async keys(prefix: string): Promise<string[]> {
    const { state } = await this.bus.manager.streams.info(this.streamName, {
      subjects_filter: this.subjectOf(`${prefix}.*`),
    });
    return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(this.subjectOf("").length));
  }

  private get streamName(): string {
    return `KV_${this.bus.subjects.stateBucket()}`;
  }

  private subjectOf(key: string): string {
    return `$KV.${this.bus.subjects.stateBucket()}.${key}`;
  }
}
