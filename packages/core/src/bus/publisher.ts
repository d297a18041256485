import { byteSizeOf, type Events } from "../events/batch.js";
import { splitBySize } from "../events/rearrange.js";
import { PulsebusError } from "../errors.js";
import { pause } from "../timing.js";
import { MessageEncoder, type Body, type Envelope } from "../wire/message.js";
import type { DataStream } from "./data-streams.js";

/** The pipeline's throughput levels off here. */
const BEST_MESSAGE_BYTES = 2 ** 21;
const ENVELOPE_BYTES = 8192;
const ACK_TIMEOUT_MS = 2500;

export type Stamp = Pick<Envelope, "source" | "elapsedMs" | "clockNs">;

export interface PublisherPosition {
  sequence: number;
  total: number;
}

/**
 * Publishes one stream in order. A message is sent until the broker has stored it, and the next one is
 * packed meanwhile. A repeated message is harmless, because readers drop it by its sequence number; the
 * broker's own duplicate window is not used, since an outage can outlast it.
 */
export class Publisher {
  /** Messages with events, and their size on the wire. */
  readonly traffic = { messages: 0, messageBytes: 0 };
  /** Time spent waiting for a full or absent broker. */
  private waitedBeforeMs = 0;
  private waitingSince?: number;
  private readonly encoders = [new MessageEncoder(), new MessageEncoder()];
  private inFlight: Promise<void> = Promise.resolve();
  private untrimmedBytes = 0;
  private trimming?: Promise<number>;

  constructor(
    private readonly stream: DataStream,
    private readonly limits: { bufferBytes: number; required: readonly string[] },
    private readonly signal: AbortSignal,
    readonly position: PublisherPosition = { sequence: -1, total: 0 },
  ) {}

  /** The size up to which it pays to gather events. */
  get messageBytes(): number {
    return (
      Math.min(BEST_MESSAGE_BYTES, this.stream.bus.maxPayload, this.limits.bufferBytes / 8) - ENVELOPE_BYTES
    );
  }

  get blocked(): boolean {
    return this.waitingSince !== undefined;
  }

  get waitedMs(): number {
    return (
      this.waitedBeforeMs + (this.waitingSince === undefined ? 0 : performance.now() - this.waitingSince)
    );
  }

  /** Splits the events into as few, equally large messages as fit. */
  async sendEvents(events: Events, stamp: (part: Events) => Stamp): Promise<void> {
    const bytes = byteSizeOf(events);
    const evenBytes = bytes / Math.ceil(bytes / this.messageBytes) + bytes / events.length;
    for (const part of splitBySize(events, Math.min(this.messageBytes, evenBytes))) {
      this.position.total += part.length;
      await this.send({ type: "events", events: part }, stamp(part), byteSizeOf(part));
    }
  }

  async sendRaw(data: Uint8Array, stamp: Stamp): Promise<void> {
    for (let at = 0; at < data.length; at += this.messageBytes) {
      const part = data.subarray(at, at + this.messageBytes);
      await this.send({ type: "raw", data: part }, stamp, part.length);
    }
  }

  /** Returns once the message before this one is stored. */
  async send(body: Body, stamp: Stamp, expectedBytes = 0): Promise<void> {
    const sequence = this.position.sequence + 1;
    const message = { run: this.stream.run, ...stamp, sequence, total: this.position.total, ...body };
    const data = this.encoders[sequence % 2].encode(message, expectedBytes);
    this.refuseOversize(data.length, body);
    this.position.sequence = sequence;
    if (body.type === "events") {
      this.traffic.messages++;
      this.traffic.messageBytes += data.length;
    }
    await this.inFlight;
    this.inFlight = this.deliver(data);
    this.inFlight.catch(() => undefined);
  }

  /** Returns once all that was sent is stored. */
  flush(): Promise<void> {
    return this.inFlight;
  }

  private refuseOversize(bytes: number, body: Body): void {
    const { maxPayload } = this.stream.bus;
    if (bytes <= Math.min(maxPayload, this.limits.bufferBytes / 2)) return;
    if (body.type === "events") this.position.total -= body.events.length;
    const setting =
      bytes > maxPayload
        ? `the broker's max_payload of ${maxPayload} bytes; raise max_payload in its configuration`
        : "half of bus.bufferMB; raise that";
    throw new PulsebusError(
      "EVENT_TOO_LARGE",
      `one event takes ${bytes} bytes, more than ${setting}, or record fewer samples`,
    );
  }

  private async deliver(data: Uint8Array): Promise<void> {
    const { bus, subject } = this.stream;
    for (let sentAt = performance.now(); ;) {
      this.signal.throwIfAborted();
      const stored =
        bus.connected &&
        (await bus.nats.request(subject, data, { timeout: ACK_TIMEOUT_MS }).then(
          (ack) => !ack.json<{ error?: unknown }>().error,
          () => false,
        ));
      if (stored) break;
      this.waitingSince ??= sentAt;
      do await pause(10, this.signal);
      while (!this.signal.aborted && (await this.trim()) < data.length + ENVELOPE_BYTES);
      sentAt = performance.now();
    }
    [this.waitedBeforeMs, this.waitingSince] = [this.waitedMs, undefined];
    this.untrimmedBytes += data.length;
    if (this.untrimmedBytes > Math.min(32 * 2 ** 20, this.limits.bufferBytes / 4)) void this.trim();
  }

  private trim(): Promise<number> {
    if (!this.stream.bus.connected) return Promise.resolve(0);
    this.untrimmedBytes = 0;
    return (this.trimming ??= this.stream
      .trim(this.limits.required)
      .catch(() => 0)
      .finally(() => (this.trimming = undefined)));
  }
}
