import { brokerAddress, Bus, Logger, NobodyListens, type Experiment } from "@pulsebus/core";

export const notServed = ({ config, file }: Experiment) =>
  new NobodyListens(
    "NO_ANSWER",
    `experiment "${config.name}" is not being served; start it with \`pulsebus serve ${file}\``,
  );

/** Connects to a served experiment for the time of `work`. */
export async function withBus<T>(experiment: Experiment, work: (bus: Bus) => Promise<T>): Promise<T> {
  const address = brokerAddress(experiment);
  if (!address) throw notServed(experiment);
  const bus = await Bus.connect(address, experiment.config.name, new Logger("client"));
  try {
    return await work(bus);
  } finally {
    await bus.close();
  }
}
