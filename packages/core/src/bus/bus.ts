import { connect, ErrorCode, Events, type JetStreamManager, type Msg, type NatsConnection } from "nats";
import { codeOf, isErrorCode, messageOf, PulsebusError } from "../errors.js";
import type { Log } from "../plugins/api.js";
import { within } from "../timing.js";
import type { BusAddress } from "./credentials.js";
import { useFewerCopies } from "./fewer-copies.js";
import { Subjects } from "./subjects.js";

/** The broker is not there, as opposed to refusing us; worth another try. */
export class BrokerUnreachable extends PulsebusError {}

/** Nobody listens on a subject, as opposed to answering too late. */
export class NobodyListens extends PulsebusError {}

type Reply = { result?: unknown; error?: { code: string; message: string } };

const encode = (value: unknown) => Buffer.from(JSON.stringify(value ?? null));

/** One connection to the broker, with JSON requests and announcements on it. It reconnects without end. */
export class Bus {
  readonly subjects: Subjects;
  connected = true;
  /** When `connected` last changed, by `performance.now()`. */
  changedAt = performance.now();
  private readonly reconnectListeners = new Set<() => void>();

  private constructor(
    readonly nats: NatsConnection,
    readonly manager: JetStreamManager,
    experiment: string,
    private readonly log: Log,
  ) {
    this.subjects = new Subjects(experiment);
    void this.watch();
  }

  static async connect(address: BusAddress, experiment: string, log: Log): Promise<Bus> {
    const nats = await connect({
      ...address,
      name: `pulsebus ${experiment}`,
      timeout: 5000,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 250,
      pingInterval: 2000,
      maxPingOut: 3,
      ignoreAuthErrorAbort: true,
      noAsyncTraces: true,
    }).catch((error: unknown) => {
      throw connectionError(error, address.servers.join(", "));
    });
    if (!nats.info?.jetstream) {
      await nats.close();
      throw new PulsebusError(
        "BROKER",
        `the broker at ${nats.getServer()} has no JetStream; start it with -js`,
      );
    }
    useFewerCopies(nats);
    return new Bus(nats, await nats.jetstreamManager({ checkAPI: false, timeout: 3000 }), experiment, log);
  }

  get maxPayload(): number {
    return this.nats.info?.max_payload ?? 2 ** 20;
  }

  onReconnect(listener: () => void): () => void {
    this.reconnectListeners.add(listener);
    return () => this.reconnectListeners.delete(listener);
  }

  /** Sends without a guarantee; while the connection is down, nothing is queued. */
  announce(subject: string, value: unknown): void {
    const data = encode(value);
    if (this.connected && data.length <= this.maxPayload) this.nats.publish(subject, data);
  }

  /** The listener also gets the subject's last token. What it cannot digest is dropped. */
  listen<T>(subject: string, listener: (value: T, lastToken: string) => void): void {
    this.subscribe(subject, (message) => {
      try {
        listener(message.json<T>(), lastToken(message));
      } catch (error) {
        this.log.debug(`ignored a message on ${message.subject}: ${messageOf(error)}`);
      }
    });
  }

  /** Answers requests. What the handler throws reaches the caller as a `PulsebusError`. */
  serve(subject: string, handler: (verb: string, args: unknown) => unknown): void {
    const answer = async (message: Msg): Promise<Uint8Array> => {
      try {
        const args = message.data.length > 0 ? message.json() : undefined;
        const data = encode({ result: await handler(lastToken(message), args ?? undefined) });
        if (data.length <= this.maxPayload) return data;
        throw new PulsebusError("BROKER", `the answer is larger than the broker's max_payload; ask for less`);
      } catch (error) {
        const code = error instanceof PulsebusError ? error.code : "PLUGIN_FAILED";
        return encode({ error: { code, message: messageOf(error) } });
      }
    };
    this.subscribe(subject, (message) => {
      void answer(message).then((data) => this.connected && message.respond(data));
    });
  }

  /** `whom` names the other side in an error. */
  async request<T>(subject: string, args: unknown, whom: string, timeoutMs = 5000): Promise<T> {
    if (!this.connected) throw new PulsebusError("NO_ANSWER", `cannot reach ${whom}: the broker is away`);
    const message = await this.nats
      .request(subject, encode(args), { timeout: timeoutMs })
      .catch((error: unknown) => {
        switch (codeOf(error)) {
          case ErrorCode.NoResponders:
            throw new NobodyListens("NO_ANSWER", `${whom} is not running`);
          case ErrorCode.PermissionsViolation:
            throw new PulsebusError("REFUSED", `the broker does not let this user publish on ${subject}`);
          default:
            throw new PulsebusError("NO_ANSWER", `${whom} gave no answer (${messageOf(error)})`);
        }
      });
    const { result, error } = message.json<Reply>();
    if (error) throw new PulsebusError(isErrorCode(error.code) ? error.code : "PLUGIN_FAILED", error.message);
    return result as T;
  }

  /** Sends a command to a board or sink, on whichever host it runs. */
  async command<T>(target: string, command: string, args?: unknown, timeoutMs = 10_000): Promise<T> {
    for (const token of [target, command]) {
      if (!/^[\w-]{1,64}$/.test(token))
        throw new PulsebusError("USAGE", `${JSON.stringify(token)} is not a name`);
    }
    return this.request<T>(
      this.subjects.command(target, command),
      args,
      `the host of "${target}"`,
      timeoutMs,
    );
  }

  /** Waits briefly until the broker has what was sent. */
  async flush(): Promise<void> {
    if (this.connected)
      await within(
        2000,
        this.nats.flush().catch(() => undefined),
      );
  }

  async close(): Promise<void> {
    await this.flush();
    this.connected = false;
    await this.nats.close();
  }

  private subscribe(subject: string, callback: (message: Msg) => void): void {
    this.nats.subscribe(subject, {
      callback: (error, message) =>
        error ? this.log.error(`cannot listen on ${subject}: ${error.message}`) : callback(message),
    });
  }

  private async watch(): Promise<void> {
    for await (const { type } of this.nats.status()) {
      if (type !== Events.Disconnect && type !== Events.Reconnect) continue;
      const connected = type === Events.Reconnect;
      if (connected === this.connected) continue;
      [this.connected, this.changedAt] = [connected, performance.now()];
      if (connected) {
        this.log.info("the broker is back");
        for (const listener of this.reconnectListeners) listener();
      } else this.log.warn("lost the connection to the broker; readout waits until it is back");
    }
  }
}

const lastToken = ({ subject }: Msg) => subject.slice(subject.lastIndexOf(".") + 1);

function connectionError(error: unknown, servers: string): PulsebusError {
  const code = codeOf(error) ?? "";
  if (/AUTH|CREDS/.test(code) || /nkeys/i.test(messageOf(error))) {
    return new PulsebusError(
      "BROKER",
      `the broker at ${servers} refused the credential; check the secrets under "bus"`,
    );
  }
  if (/TLS|CERT|SIGNATURE|SSL|SERVER_OPT_NA/.test(code)) {
    return new PulsebusError(
      "BROKER",
      `TLS with the broker at ${servers} failed (${messageOf(error)}); check bus.tls`,
    );
  }
  return new BrokerUnreachable(
    "BROKER",
    `no broker answers at ${servers} (${messageOf(error)}); start nats-server -js there, or correct bus.servers`,
  );
}
