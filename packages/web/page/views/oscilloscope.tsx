import { useRef, useState } from "preact/hooks";
import type { Tuning } from "@pulsebus/analysis";
import type { Options, Trace } from "@pulsebus/core";
import { get, send, useAction, usePoll } from "../api.js";
import { count, labelOf } from "../figures.js";
import { Control, problemsBelow, type Schema } from "../forms/field.js";
import { heat } from "../plots/colours.js";
import type { Range } from "../plots/plot.js";
import { highSpan, probesOf, TracePlot, type Scalings } from "../plots/traces.js";
import { Buttons, Check, Empty, NumberInput, Problem, Select, Table, type ViewProps } from "../widgets.js";

const CHANNEL_KEYS = [
  "thresholdLsb",
  "gateOffsetNs",
  "shortGateNs",
  "longGateNs",
  "preTriggerNs",
  "recordLengthNs",
];
const PROBE_KEYS = [
  "analogProbes",
  "digitalProbes",
  "digitalProbe1",
  "digitalProbe2",
  "digitalProbe3",
  "digitalProbe4",
];

type ByChannel = Record<string, Options | undefined>;

function TuningResult({ tuning, onUse }: { tuning: Tuning; onUse: () => void }) {
  const { settings, figureOfMerit, uncertainty, before, map } = tuning;
  const figures = map.figures.flat().filter((figure) => figure !== null);
  const [least, most] = [Math.min(...figures), Math.max(...figures)];
  const cell = (figure: number | null, row: number, column: number) =>
    figure !== null && (
      <rect
        x={column}
        y={map.figures.length - 1 - row}
        width={1.02}
        height={1.02}
        fill={`rgb(${heat((figure - least) / (most - least || 1)).join()})`}
      >
        <title>{`short ${map.shortGateNs[row]} ns, long ${map.longGateNs[column]} ns: ${figure.toFixed(2)}`}</title>
      </rect>
    );
  return (
    <>
      <output aria-label="Tuning">
        Offset {settings.gateOffsetNs}, short {settings.shortGateNs} and long {settings.longGateNs} ns give a
        figure of merit of{" "}
        <b>
          {figureOfMerit.toFixed(2)} ± {uncertainty.toFixed(2)}
        </b>
        ; the present gates give {before?.toFixed(2) ?? "one band"}. From {count(tuning.waveforms)} waveforms.
        {tuning.limitedByRecord && " A longer record may give a better long gate."}
      </output>
      <svg
        viewBox={`0 0 ${map.longGateNs.length} ${map.figures.length}`}
        height="120"
        width="100%"
        preserveAspectRatio="none"
        role="img"
        aria-label="Figure of merit by gates"
      >
        {map.figures.map((row, r) => row.map((figure, c) => cell(figure, r, c)))}
      </svg>
      <small>
        Across: long gate {map.longGateNs[0]} to {map.longGateNs.at(-1)} ns. Up: short gate{" "}
        {map.shortGateNs[0]} to {map.shortGateNs.at(-1)} ns. Brighter is better.
      </small>
      <button class="primary" onClick={onUse}>
        Use these gates
      </button>
    </>
  );
}

function GatePanel({ status, settings, board, channel }: ViewProps & { board: string; channel: number }) {
  const [changes, setChanges] = useState<Options>({});
  const [tuning, setTuning] = useState<Tuning>();
  const [apply, tune] = [useAction(), useAction()];
  const { options, schema } = settings.plugins[board];
  const boardKeys = (schema as Schema | undefined)?.properties ?? {};
  const channelKeys = boardKeys.defaults?.properties;
  if (!channelKeys?.longGateNs) return null;

  const channels = (options.channels ?? { 0: {} }) as ByChannel;
  const defaults = (options.defaults ?? {}) as Options;
  const submit = (changed: Options) =>
    apply.run(async () => {
      const next = structuredClone({ ...options, defaults, channels });
      for (const [key, value] of Object.entries(changed)) {
        // Channels may have to share these two, so they change for all.
        const forAll = key === "preTriggerNs" || key === "recordLengthNs";
        if (forAll) for (const own of Object.values(next.channels)) delete own?.[key];
        Object.assign(key in boardKeys ? next : forAll ? next.defaults : (next.channels[channel] ??= {}), {
          [key]: value,
        });
      }
      await send(`settings/${board}`, { options: next, version: settings.version }, "PUT");
      setChanges({});
    });
  const problems = problemsBelow(apply.error, ["boards", board, "options"]);
  const row = (key: string, keySchema: Schema | undefined, value: unknown) =>
    keySchema && [
      <dt>
        {labelOf(key)} {keySchema["x-unit"] && `(${keySchema["x-unit"]})`}
      </dt>,
      <dd>
        <Control
          label={labelOf(key)}
          schema={keySchema}
          value={key in changes ? changes[key] : value}
          problem={problems.find(({ path }) => path.at(-1) === key)?.message}
          onChange={(changed) => setChanges({ ...changes, [key]: changed })}
        />
      </dd>,
    ];

  return (
    <section class="card">
      <h2>Channel {channel}</h2>
      <form class="field" onSubmit={(event) => (event.preventDefault(), submit(changes))}>
        <dl>
          {CHANNEL_KEYS.map((key) => row(key, channelKeys[key], channels[channel]?.[key] ?? defaults[key]))}
          {PROBE_KEYS.map((key) => row(key, boardKeys[key], options[key]))}
        </dl>
        <button class="primary" disabled={Object.keys(changes).length === 0 || apply.busy}>
          Apply{status.run && " to the next run"}
        </button>
      </form>
      {!problems.some(({ path }) => [...CHANNEL_KEYS, ...PROBE_KEYS].includes(String(path.at(-1)))) && (
        <Problem error={apply.error} />
      )}
      <button
        disabled={tune.busy || status.run !== undefined}
        onClick={() =>
          tune.run(async () => setTuning(await send<Tuning>(`boards/${board}/tune`, { channel })))
        }
      >
        {tune.busy ? "Taking waveforms…" : "Tune the gates"}
      </button>
      <Problem error={tune.error} />
      {tuning && (
        <TuningResult tuning={tuning} onUse={() => (submit({ ...tuning.settings }), setTuning(undefined))} />
      )}
    </section>
  );
}

function TraceTable({
  trace,
  scalings,
  onChange,
}: {
  trace: Trace;
  scalings: Scalings;
  onChange: (scalings: Scalings) => void;
}) {
  return (
    <Table head={["Trace", "Gain", "Offset", "High"]}>
      {probesOf(trace).map(({ id, label }, i) => {
        const own = scalings[id] ?? {};
        const set = (change: typeof own) => onChange({ ...scalings, [id]: { ...own, ...change } });
        return (
          <tr>
            <th>
              <Check label={label} checked={!own.hidden} onChange={(shown) => set({ hidden: !shown })} />
            </th>
            <td>
              <NumberInput
                label={`Gain of ${label}`}
                placeholder="1"
                value={own.gain}
                onChange={(gain) => set({ gain })}
              />
            </td>
            <td>
              <NumberInput
                label={`Offset of ${label}`}
                placeholder="0"
                value={own.offset}
                onChange={(offset) => set({ offset })}
              />
            </td>
            <td>{i >= trace.analog.length && highSpan(trace, i - trace.analog.length)}</td>
          </tr>
        );
      })}
    </Table>
  );
}

export function Oscilloscope({ status, settings }: ViewProps) {
  const [key, setKey] = useState("");
  const [mode, setMode] = useState<"continuous" | "single" | "held">("continuous");
  const [fft, setFft] = useState(false);
  const [zoom, setZoom] = useState<Range>();
  const [scalings, setScalings] = useState<Scalings>({});
  const serials = useRef<Record<string, number>>({});
  const action = useAction();

  const inputs = Object.entries(status.boards).flatMap(([board, { channels }]) => {
    const configured = Object.keys(settings.plugins[board]?.options.channels ?? {});
    const numbers = [configured, Object.keys(channels), ["0"]].find((list) => list.length > 0) ?? [];
    return numbers.map((channel) => ({ key: `${board} ${channel}`, board, channel: Number(channel) }));
  });
  const input = inputs.find((one) => one.key === key) ?? inputs[0];
  const live = status.preview || status.state === "running";
  const take = async () => {
    const [trace] = await get<Trace[]>(`boards/${input.board}/traces`, {
      channel: input.channel,
      after: serials.current[input.key],
    });
    if (!trace) return undefined;
    serials.current[input.key] = trace.serial;
    if (mode === "single") setMode("held");
    return { ...trace, key: input.key };
  };
  const { value, error } = usePoll(live && mode !== "held" ? take : undefined, 150, input.key);
  const trace = value?.key === input.key ? value : undefined;
  const advice = status.run
    ? "This run records no waveforms. Stop it, and the oscilloscope can run by itself."
    : live
      ? "Waiting for a trigger. Send a software trigger to see the baseline, or lower the threshold."
      : "Press Start preview. The boards then run with waveforms, and nothing is recorded.";

  return (
    <div class="beside">
      <section class="card">
        <div class="row">
          <button
            class={status.preview ? "danger" : "primary"}
            disabled={action.busy || status.run !== undefined}
            onClick={() => action.run(() => send("preview", { on: !status.preview }))}
          >
            {status.preview ? "Stop preview" : "Start preview"}
          </button>
          <Select
            label="Channel"
            value={input.key}
            options={inputs.map((one) => [one.key, one.key])}
            onChange={setKey}
          />
          <Buttons
            label="Trigger mode"
            value={mode === "held" ? "single" : mode}
            options={[
              ["continuous", "Continuous"],
              ["single", "Single shot"],
            ]}
            onChange={setMode}
          />
          <button disabled={!live} onClick={() => action.run(() => send(`boards/${input.board}/trigger`))}>
            Software trigger
          </button>
          <Check label="FFT" checked={fft} onChange={(checked) => (setFft(checked), setZoom(undefined))} />
          {zoom && <button onClick={() => setZoom(undefined)}>Show all</button>}
          <span class="grow" />
          {trace && (
            <output aria-label="Event">
              {(mode === "held" || !live) && <b class="warn">Held. </b>}
              Qlong {trace.qlong}, Qshort {trace.qshort}, PSD{" "}
              {trace.qlong > 0 ? (1 - trace.qshort / trace.qlong).toFixed(3) : "none"}
            </output>
          )}
        </div>
        <Problem error={action.error ?? (live ? error : undefined)} />
        {trace ? (
          [
            <TracePlot trace={trace} scalings={scalings} fft={fft} zoom={zoom} onZoom={setZoom} />,
            <TraceTable trace={trace} scalings={scalings} onChange={setScalings} />,
          ]
        ) : (
          <Empty>{advice}</Empty>
        )}
      </section>
      <GatePanel
        key={input.key}
        status={status}
        settings={settings}
        board={input.board}
        channel={input.channel}
      />
    </div>
  );
}
