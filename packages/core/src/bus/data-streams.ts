import { DiscardPolicy, NatsError, RetentionPolicy, StorageType } from "nats";
import { messageOf, PulsebusError } from "../errors.js";
import { decodeMessage, encodeMessage, type Message } from "../wire/message.js";
import type { Bus } from "./bus.js";

export const API_ERROR = { noSpace: 10047, noConsumer: 10014, noMessage: 10037, noStream: 10059 } as const;

export const apiErrorOf = (error: unknown) =>
  error instanceof NatsError ? error.api_error?.err_code : undefined;

/** Lets a board's last events and its end message in when its stream is full at stop. */
const TAIL_BYTES = 128 * 2 ** 20;

/**
 * One publisher's JetStream stream in one run. Each has its own, so a filter can always publish while its
 * input is full, and data that waits for a lost sink never blocks a later run.
 *
 * The broker drops nothing by itself: a full stream refuses the publisher, which then removes what every
 * recording sink has acknowledged. A consumer can therefore be made anew at any time without a loss.
 */
export class DataStream {
  readonly name: string;
  readonly subject: string;

  constructor(
    readonly bus: Bus,
    readonly run: number,
    readonly publisher: string,
  ) {
    this.name = bus.subjects.stream(run, publisher);
    this.subject = bus.subjects.data(run, publisher);
  }

  async create(maxBytes: number, replicas: number): Promise<void> {
    await this.remove();
    await this.bus.manager.streams
      .add({
        name: this.name,
        subjects: [this.subject],
        storage: StorageType.File,
        retention: RetentionPolicy.Limits,
        discard: DiscardPolicy.New,
        max_bytes: maxBytes,
        num_replicas: replicas,
      })
      .catch((error: unknown) => {
        const remedy = /insufficient/.test(messageOf(error))
          ? "lower bus.bufferMB, or raise the broker's max_file_store"
          : "check bus.replicas and the broker's log";
        throw new PulsebusError(
          "BROKER",
          `the broker cannot make stream ${this.name}: ${messageOf(error)}; ${remedy}`,
        );
      });
  }

  async remove(): Promise<void> {
    await this.bus.manager.streams.delete(this.name).catch((error: unknown) => {
      if (apiErrorOf(error) !== API_ERROR.noStream) throw error;
    });
  }

  async makeRoomForTail(bufferBytes: number): Promise<void> {
    const max_bytes = bufferBytes + Math.min(TAIL_BYTES, 16 * bufferBytes);
    await this.bus.manager.streams.update(this.name, { max_bytes });
  }

  /**
   * Removes what the `required` sinks have acknowledged. What an optional sink still lacks goes only when
   * space is short. Returns the bytes that are free.
   */
  async trim(required: readonly string[]): Promise<number> {
    const { streams, consumers } = this.bus.manager;
    const [{ state, config }, readers] = await Promise.all([
      streams.info(this.name),
      consumers.list(this.name).next(),
    ]);
    const floors = new Map(
      readers.map((reader) => [
        reader.name,
        Math.max(reader.ack_floor.stream_seq, (reader.config.opt_start_seq ?? 1) - 1),
      ]),
    );
    // The last message stays, so that run control can always see how far the publisher came.
    const safe = Math.min(state.last_seq - 1, ...required.map((name) => floors.get(name) ?? 0));
    const crowded = state.bytes > config.max_bytes * 0.7;
    const upTo = crowded ? safe : Math.min(safe, ...(floors.size > 0 ? floors.values() : [0]));
    if (upTo < state.first_seq || upTo < 1) return config.max_bytes - state.bytes;
    await streams.purge(this.name, { seq: upTo + 1 });
    return config.max_bytes - (await streams.info(this.name)).state.bytes;
  }

  /** Ends the stream in the name of a publisher that is gone. Returns that one's last message. */
  async seal(): Promise<Message | undefined> {
    const last = await this.lastMessage();
    if (last?.type === "end") return last;
    const end = encodeMessage({
      type: "end",
      sealed: true,
      run: this.run,
      source: this.publisher,
      sequence: (last?.sequence ?? 0) + 1,
      total: last?.total ?? 0,
      elapsedMs: last?.elapsedMs ?? 0,
      clockNs: last?.clockNs ?? 0,
    });
    await this.bus.nats.jetstream().publish(this.subject, end, { timeout: 3000 });
    return last;
  }

  private async lastMessage(): Promise<Message | undefined> {
    const { streams } = this.bus.manager;
    const { state } = await streams.info(this.name);
    for (let seq = state.last_seq; seq >= Math.max(1, state.first_seq, state.last_seq - 100); seq--) {
      const { data } = await streams.getMessage(this.name, { seq });
      try {
        return decodeMessage(data);
      } catch {
        // Somebody else's garbage; look at the message before it.
      }
    }
    return undefined;
  }
}
