import { randomUUID } from "node:crypto";
import type { ServiceIdentifier } from "inversify";
import { Bus } from "./bus/bus.js";
import { addressOf, type BusAddress } from "./bus/credentials.js";
import { EmbeddedBroker, findEmbeddedBroker } from "./bus/embedded-broker.js";
import { claimRole } from "./bus/role.js";
import { StateStore } from "./bus/state-store.js";
import type { Experiment } from "./config/experiment.js";
import { CONTROLLER_HOST } from "./config/schema.js";
import { Controller } from "./control/controller.js";
import { PulsebusError } from "./errors.js";
import { Host } from "./host/host.js";
import type { Logger } from "./log.js";
import { pause } from "./timing.js";

/** One process of an experiment, connected and with its plugins loaded. */
export interface Node {
  bus: Bus;
  /** Only in the process that controls the runs. */
  controller?: Controller;
  /** Settles when this process has been refused, or replaced by another. */
  refused: Promise<PulsebusError>;
  close(): Promise<void>;
}

/** Where the experiment's broker is; undefined for an embedded one that is not running. */
export function brokerAddress(experiment: Experiment): BusAddress | undefined {
  const { bus } = experiment.config;
  return bus.servers ? addressOf(bus, experiment.resolvePath) : findEmbeddedBroker(experiment);
}

const BROKER: ServiceIdentifier<EmbeddedBroker | undefined> = Symbol("embedded broker");
const STORE: ServiceIdentifier<StateStore> = Symbol("state store");
const BUS: ServiceIdentifier<Bus> = Symbol("bus");

/** Puts a process's services together, and takes them down again in the reverse order. */
export async function startNode(experiment: Experiment, log: Logger, host = CONTROLLER_HOST): Promise<Node> {
  const { config } = experiment;
  const identity = { host, instance: randomUUID() };
  const controls = host === CONTROLLER_HOST;
  const closers: (() => unknown)[] = [];
  const close = async () => {
    for (const closer of closers.splice(0).reverse()) await closer();
  };
  let refuse!: (error: PulsebusError) => void;
  const refused = new Promise<PulsebusError>((resolve) => (refuse = resolve));
  let controller: Controller | undefined;

  // Loaded here, since it takes a quarter of a second that the commands for files need not spend.
  const { Container } = await import("inversify");
  const container = new Container({ defaultScope: "Singleton" });
  container.bind(BROKER).toResolvedValue(async () => {
    if (!controls || config.bus.servers) return undefined;
    const broker = await EmbeddedBroker.start(experiment, log);
    closers.push(() => broker.close({ keepStore: controller?.holdsData ?? true }));
    return broker;
  });
  container.bind(BUS).toResolvedValue(
    async (broker: EmbeddedBroker | undefined) => {
      const address = broker?.address ?? brokerAddress(experiment);
      if (!address) throw new PulsebusError("NO_ANSWER", "run control is not running");
      const bus = await Bus.connect(address, config.name, log);
      closers.push(() => bus.close());
      return bus;
    },
    [BROKER],
  );
  container.bind(STORE).toResolvedValue(
    async (bus: Bus) => {
      const store = await StateStore.open(bus, config.bus.replicas);
      await claimRole(bus, store, identity, refuse);
      return store;
    },
    [BUS],
  );
  container.bind(Controller).toResolvedValue(
    async (bus: Bus, store: StateStore) => {
      const created = new Controller(experiment, bus, store, log);
      closers.push(() => created.close());
      await created.open();
      return created;
    },
    [BUS, STORE],
  );
  container.bind(Host).toResolvedValue(
    async (bus: Bus, _claimed: StateStore) => {
      const created = new Host(experiment, bus, log, identity);
      if (!controls) {
        await seekAdmission(bus, created, host);
        closers.push(log.listen((record) => bus.announce(bus.subjects.log(host), record)));
        keepSeekingAdmission(bus, created, host).catch(refuse);
      }
      closers.push(() => created.close());
      await created.start();
      return created;
    },
    [BUS, STORE],
  );

  try {
    if (controls) controller = await container.getAsync(Controller);
    await container.getAsync(Host);
    return { bus: await container.getAsync(BUS), controller, refused, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Asks run control, if there is one yet, whether it has the same configuration. */
async function seekAdmission(bus: Bus, host: Host, name: string): Promise<void> {
  const ask = () =>
    bus
      .request<boolean>(bus.subjects.control("admit"), { fingerprint: host.fingerprint }, "run control")
      .catch(() => true);
  if ((await ask()) || ((await host.reload()) && (await ask()))) return;
  throw new PulsebusError(
    "REFUSED",
    `host "${name}" is refused: its configuration differs from run control's; copy the same file to both`,
  );
}

/** Run control may start later than this host, or be restarted with another file. */
async function keepSeekingAdmission(bus: Bus, host: Host, name: string): Promise<void> {
  for (await pause(500); !bus.nats.isClosed(); await pause(1000)) await seekAdmission(bus, host, name);
}
