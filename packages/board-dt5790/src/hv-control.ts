import { messageOf, objectSchema, PulsebusError, Serial, validate, type Context } from "@pulsebus/core";
import type { Companion, RegisterAccess } from "@pulsebus/dpp-psd";
import { HvChannel, type HvLimits, type HvReading, type HvSettings } from "./hv-channel.js";
import { SET_POINT_NAMES } from "./hv-registers.js";

interface HvCommand extends HvSettings {
  action: "set" | "on" | "off" | "kill";
  channel: 0 | 1;
  /** The hv sink's options, which `on` falls back on. */
  configured?: HvSettings;
}

const settings = {
  ...Object.fromEntries(SET_POINT_NAMES.map((name) => [name, { type: "number" }])),
  powerDown: { enum: ["ramp", "kill"] },
};
const commandSchema = objectSchema(
  {
    action: { enum: ["set", "on", "off", "kill"] },
    channel: { enum: [0, 1] },
    ...settings,
    configured: objectSchema(settings),
  },
  { required: ["action", "channel"] },
);

/** By ROM version. No register tells the polarity, and the label beside the connector is the authority. */
const POLARITIES: Record<string, string[]> = {
  "0xD0": ["negative", "negative"],
  "0xD1": ["positive", "positive"],
  "0xD2": ["positive", "negative"],
};

/** The board's two high-voltage channels on the bus: commands, readings and alarms. One thing happens at a time. */
export function hvControl(
  board: RegisterAccess,
  limits: Record<string, HvLimits>,
  romVersion: string,
  context: Pick<Context, "log" | "alarm" | "optionsOnFile">,
): Companion {
  const channels = [0, 1].map((channel) => new HvChannel(board, channel, limits[channel]));
  const serial = new Serial();
  const readings: Record<number, HvReading & { polarity?: string; readAt: string }> = {};

  async function readAll() {
    for (const [n, channel] of channels.entries()) {
      const reading = await channel.read();
      const { state, conditions, monitoredV = 0, maxVoltageV = Infinity } = reading;
      readings[n] = { ...reading, polarity: POLARITIES[romVersion]?.[n], readAt: new Date().toISOString() };
      const wrong = state === "tripped" || state === "unknown" || (state === "inhibited" && n in limits);
      context.alarm(
        `hv ${n}`,
        wrong
          ? `HV ${n} is ${state} (${conditions.join(", ")}), and only a command switches it on`
          : undefined,
      );
      context.alarm(
        `hv ${n} limit`,
        monitoredV > 1.02 * maxVoltageV
          ? `HV ${n} is at ${monitoredV} V, above its configured maximum of ${maxVoltageV} V`
          : undefined,
      );
    }
    return readings;
  }

  /** A limit that has been lowered in the file holds at once. A higher one waits until the file is in force. */
  async function limitsNow(channel: number): Promise<HvLimits | undefined> {
    const { hv } = await context.optionsOnFile().catch((error: unknown) => {
      const why = "the detector's limits cannot be confirmed until the configuration file is corrected";
      throw new PulsebusError("HV", `HV ${channel} is left as it is: ${why}\n${messageOf(error)}`);
    });
    const [inForce, onFile] = [limits[channel], (hv as typeof limits | undefined)?.[channel]];
    if (!inForce || !onFile) return undefined;
    const currents = [inForce, onFile].flatMap(({ maxCurrentUA }) => maxCurrentUA ?? []);
    return {
      maxVoltageV: Math.min(inForce.maxVoltageV, onFile.maxVoltageV),
      maxCurrentUA: currents.length > 0 ? Math.min(...currents) : undefined,
    };
  }

  async function obey(args: unknown) {
    const faults = validate(commandSchema, args ?? {}).map(
      ({ path, message }) => `${path.join(".") || "the command"}: ${message}`,
    );
    if (faults.length > 0) throw new PulsebusError("USAGE", faults.join("; "));
    const { action, channel, configured = {}, ...wanted } = args as HvCommand;
    if (action === "set" || action === "on") channels[channel].limits = await limitsNow(channel);
    if (action === "set") await channels[channel].set(wanted);
    else if (action === "on") await channels[channel].on(wanted, configured);
    else await channels[channel][action]();
    context.log.info(
      `HV ${channel}: ${[action, ...Object.entries(wanted).map((entry) => entry.join(" "))].join(", ")}`,
    );
    return readAll();
  }

  return {
    poll: async () => void (await serial.run(readAll)),
    status: () => ({ hv: readings }),
    commands: { hv: (args) => serial.run(() => obey(args)), "hv-status": () => serial.run(readAll) },
  };
}
