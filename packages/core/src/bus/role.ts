import { hostname } from "node:os";
import { CONTROLLER_HOST } from "../config/schema.js";
import { PulsebusError } from "../errors.js";
import type { Bus } from "./bus.js";
import type { StateStore } from "./state-store.js";

interface Holder {
  instance: string;
  where: string;
}

/**
 * Makes this process the only one with a host name. The holder on record keeps it while it answers; a
 * compare-and-set decides between two that start at once. `lost` is called if another process has taken
 * over while this one was cut off.
 */
export async function claimRole(
  bus: Bus,
  store: StateStore,
  { host, instance }: { host: string; instance: string },
  lost: (error: PulsebusError) => void,
): Promise<void> {
  const key = `role.${host}`;
  const refusal = ({ where }: Holder) =>
    new PulsebusError(
      "REFUSED",
      host === CONTROLLER_HOST
        ? `this experiment has a controller already (${where}); end that one, or give this experiment another "name"`
        : `host "${host}" is running already (${where}); end that one first`,
    );
  bus.serve(bus.subjects.alive(instance), () => true);
  await bus.flush();

  for (let attempt = 1; ; attempt++) {
    const { value: holder, revision } = await store.read<Holder>(key);
    if (holder?.instance === instance) break;
    const answers =
      holder && (await bus.request(bus.subjects.alive(holder.instance), null, host, 3000).catch(() => false));
    if (holder && answers) throw refusal(holder);
    try {
      await store.write(key, { instance, where: `process ${process.pid} on ${hostname()}` }, revision);
      break;
    } catch (error) {
      if (attempt === 5) throw error;
    }
  }

  const timer = setInterval(() => {
    if (!bus.connected) return;
    store.read<Holder>(key).then(
      ({ value }) => value && value.instance !== instance && lost(refusal(value)),
      () => undefined,
    );
  }, 2000);
  void bus.nats.closed().then(() => clearInterval(timer));
}
