import { useState } from "preact/hooks";
import type { BoardReadings, HvReading, Trends } from "../../src/index.js";
import { get, send, useAction, usePoll } from "../api.js";
import { Trend } from "../plots/trend.js";
import {
  Confirmation,
  Empty,
  NumberInput,
  Problem,
  Table,
  type Question,
  type ViewProps,
} from "../widgets.js";

const SET_POINTS = [
  ["voltageV", "Voltage (V)"],
  ["currentLimitUA", "Current limit (µA)"],
  ["rampUpVPerS", "Ramp up (V/s)"],
  ["rampDownVPerS", "Ramp down (V/s)"],
  ["vmaxV", "VMax (V)"],
] as const;

type Values = Partial<Record<(typeof SET_POINTS)[number][0], number>>;

const TONES: Record<string, string> = {
  on: "good",
  off: "dim",
  "ramping up": "warn",
  "ramping down": "warn",
};

interface ChannelProps {
  board: string;
  channel: number;
  reading: HvReading;
  /** From the hv sink's options. */
  configured: Values;
  trends?: Trends;
}

function Channel({ board, channel, reading, configured, trends }: ChannelProps) {
  const [typed, setTyped] = useState<Values>({});
  const [question, setQuestion] = useState<Question>();
  const action = useAction();
  const { state, monitoredV, monitoredUA, maxVoltageV, polarity, conditions } = reading;
  const name = `HV ${channel} of ${board}`;
  const command = (verb: string, values: Values = {}) =>
    action.run(async () => {
      await send(`boards/${board}/hv`, { action: verb, channel, ...values });
      setTyped({});
    });
  // What the confirmation names is what is sent.
  const voltageV = typed.voltageV ?? (reading.voltageV || configured.voltageV);
  const switchOn: Question = {
    title: `Switch ${name} on?`,
    text: voltageV
      ? `It will ramp to ${voltageV} V${polarity ? `, ${polarity}` : ""}. Check that the detector is connected and light-tight.`
      : "No voltage is set yet.",
    action: "Switch on",
    confirmed: () => command("on", { ...typed, voltageV }),
  };
  const kill: Question = {
    title: `Kill ${name}?`,
    text: "The voltage drops at once, which can damage the detector. Ramp down is the gentle way.",
    action: "Kill",
    confirmed: () => command("kill"),
  };
  const live = state === "on" || state.startsWith("ramping");
  const raise: Question = {
    title: `Change ${name}?`,
    text: `It is live, and will ramp to ${typed.voltageV} V.`,
    action: "Change",
    confirmed: () => command("set", typed),
  };

  return (
    <section class="card" aria-label={name}>
      <div class="row">
        <h2>
          {name} <small>{polarity}</small>
        </h2>
        <span class={`state ${TONES[state] ?? "bad"}`} role="status">
          {state}
        </span>
        <span class="grow" />
        <output class="figure" aria-label="Monitored voltage">
          {monitoredV?.toFixed(1) ?? "?"} V
        </output>
        <output class="figure" aria-label="Monitored current">
          {monitoredUA?.toFixed(2) ?? "?"} µA
        </output>
      </div>
      <progress aria-label="Ramp" max={reading.voltageV || 1} value={monitoredV ?? 0} />
      {conditions.length > 0 && <p class="bad">{conditions.join(", ")}</p>}
      <Table head={["Set point", "In the board>", "Configured>", "New"]}>
        {SET_POINTS.map(([key, label]) => (
          <tr>
            <th>{label}</th>
            <td class="right">{reading[key]}</td>
            <td class="right">{configured[key]}</td>
            <td>
              <NumberInput
                label={label}
                value={typed[key]}
                onChange={(value) => setTyped({ ...typed, [key]: value })}
              />
            </td>
          </tr>
        ))}
      </Table>
      <p class="dim">
        {maxVoltageV === undefined
          ? `This channel cannot be switched on. Put its detector's limit into the configuration file, as hv."${channel}".maxVoltageV in the board's options.`
          : `The detector's maximum is ${maxVoltageV} V.${live ? ` A trip takes the voltage down by ${reading.powerDown}.` : ""}`}
      </p>
      <div class="row">
        <button
          disabled={Object.values(typed).every((value) => value === undefined)}
          onClick={() => (live && typed.voltageV !== undefined ? setQuestion(raise) : command("set", typed))}
        >
          Set
        </button>
        <button
          class="primary"
          disabled={maxVoltageV === undefined || state === "on" || state === "ramping up"}
          onClick={() => setQuestion(switchOn)}
        >
          Switch on…
        </button>
        <button onClick={() => command("off")}>Ramp down</button>
        <span class="grow" />
        <button class="danger" onClick={() => setQuestion(kill)}>
          Kill…
        </button>
      </div>
      <Problem error={action.error} />
      <Trend trends={trends} of={`${board}/${channel}/`} quantity="volts" label="Voltage (V)" />
      <Trend trends={trends} of={`${board}/${channel}/`} quantity="microamps" label="Current (µA)" />
      {question && <Confirmation question={question} onClose={() => setQuestion(undefined)} />}
    </section>
  );
}

export function HighVoltage({ status, settings }: ViewProps) {
  const { value: trends } = usePoll(() => get<Trends>("history", { of: "volts,microamps" }), 1000);
  const channels = Object.entries(status.boards).flatMap(([board, { readings }]) => {
    const sink = Object.values(settings.plugins).find(
      ({ plugin, options }) => plugin === "hv" && options.board === board,
    );
    const configured = (sink?.options.channels ?? {}) as Record<string, Values | undefined>;
    return Object.entries((readings as BoardReadings | undefined)?.hv ?? {}).map(([n, reading]) => (
      <Channel
        key={`${board} ${n}`}
        board={board}
        channel={Number(n)}
        reading={reading}
        configured={configured[n] ?? {}}
        trends={trends}
      />
    ));
  });
  if (channels.length > 0) return <div class="tiles">{channels}</div>;
  const expected = Object.values(settings.plugins).some(({ plugin }) => plugin === "dt5790");
  return (
    <section class="card">
      <Empty>
        {expected
          ? "The board with the high voltage does not answer, and its voltage may still be on. See the alarms and the log."
          : "No board here has high voltage. A DT5790 has two channels."}
      </Empty>
    </section>
  );
}
