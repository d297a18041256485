import { useState } from "preact/hooks";
import type { OptionProblem, Options } from "@pulsebus/core";
import { labelOf } from "../figures.js";
import { Select, Table } from "../widgets.js";
import { Control, messageAt, rangeText, withKey, type Schema } from "./field.js";

interface GridProps {
  schema: Schema;
  options: Options;
  problems: OptionProblem[];
  onChange: (options: Options) => void;
}

export const hasChannelGrid = ({ properties }: Schema) =>
  properties?.defaults?.properties !== undefined && properties.channels?.["x-channels"] !== undefined;

/** A row per setting; a column for the defaults, and one for each enabled channel. */
export function ChannelGrid({ schema, options, problems, onChange }: GridProps) {
  const [copy, setCopy] = useState({ from: "", to: "all" });
  const defaults = (options.defaults ?? {}) as Options;
  const channels = (options.channels ?? { 0: {} }) as Record<string, Options>;
  const enabled = Object.keys(channels);
  const from = enabled.includes(copy.from) ? copy.from : enabled[0];
  const setChannels = (changed: Options) => onChange({ ...options, channels: changed });
  const copyNow = () =>
    setChannels(
      Object.fromEntries(
        enabled.map((n) => [n, copy.to === "all" || copy.to === n ? channels[from] : channels[n]]),
      ),
    );

  return (
    <>
      <div class="row">
        <span class="choices" role="group" aria-label="Enabled channels">
          Enabled
          {Array.from({ length: schema.properties?.channels?.["x-channels"] ?? 0 }, (_, n) => (
            <button
              aria-pressed={n in channels}
              aria-label={`Enable channel ${n}`}
              onClick={() => setChannels(withKey(channels, String(n), n in channels ? undefined : {}))}
            >
              {n}
            </button>
          ))}
        </span>
        <span class="grow" />
        <Select
          label="Copy channel"
          value={from}
          options={enabled.map((n) => [n, n])}
          onChange={(n) => setCopy({ ...copy, from: n })}
        />
        <Select
          label="to"
          value={copy.to}
          options={[["all", "all others"], ...enabled.map((n) => [n, n] as const)]}
          onChange={(to) => setCopy({ ...copy, to })}
        />
        <button disabled={enabled.length < 2} onClick={copyNow}>
          Copy
        </button>
      </div>
      <Table head={["Setting", "Range", "All channels", ...enabled.map((n) => `Channel ${n}`)]}>
        {Object.entries(schema.properties?.defaults?.properties ?? {}).map(([key, own = {}]) => (
          <tr>
            <th title={`${key}: ${own.description}`}>{labelOf(key)}</th>
            <td class="dim">{rangeText(own)}</td>
            <td>
              <Control
                label={`${labelOf(key)}, all channels`}
                schema={own}
                value={defaults[key]}
                problem={messageAt(problems, "defaults", key)}
                onChange={(value) => onChange({ ...options, defaults: withKey(defaults, key, value) })}
              />
            </td>
            {enabled.map((n) => (
              <td>
                <Control
                  label={`${labelOf(key)}, channel ${n}`}
                  schema={own}
                  value={channels[n][key]}
                  inherited={defaults[key]}
                  problem={messageAt(problems, "channels", n, key)}
                  onChange={(value) => setChannels({ ...channels, [n]: withKey(channels[n], key, value) })}
                />
              </td>
            ))}
          </tr>
        ))}
      </Table>
    </>
  );
}
