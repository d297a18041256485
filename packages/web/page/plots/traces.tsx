import FFT from "fft.js";
import type { Trace } from "@pulsebus/core";
import { brief, labelOf } from "../figures.js";
import { seriesColour } from "./colours.js";
import { Plot, type Line, type Range } from "./plot.js";

export type Scalings = Record<string, { hidden?: boolean; gain?: number; offset?: number } | undefined>;

export const probesOf = ({ analogProbes, digitalProbes }: Trace) =>
  [...analogProbes, ...digitalProbes].map((name, i) => ({
    id: `${i} ${name}`,
    label: labelOf(name),
    colour: seriesColour(i),
  }));

/** Where a digital probe is high for the first time, in ns. */
export function highSpan({ digital = [], periodNs }: Trace, bit: number): string {
  const start = digital.findIndex((bits) => (bits >> bit) & 1);
  const end = digital.findIndex((bits, i) => i > start && !((bits >> bit) & 1));
  return start < 0
    ? "low"
    : `${brief(start * periodNs, 6)} to ${end < 0 ? "the end" : `${brief(end * periodNs, 6)} ns`}`;
}

/** Each trace is drawn as its sample × gain + offset. The digital ones get lanes of their own below the analog ones. */
function linesOf(trace: Trace, scalings: Scalings): { lines: Line[]; yRange: Range } {
  const { analog, digital = [], periodNs } = trace;
  const x = analog[0].map((_, i) => i * (periodNs || 1));
  const probes = probesOf(trace)
    .map((probe, index) => ({ ...probe, index, ...scalings[probe.id] }))
    .filter(({ hidden }) => !hidden);
  const scale = ({ gain, offset }: (typeof probes)[number], value: number) =>
    value * (gain || 1) + (offset || 0);
  const lines = probes
    .filter(({ index }) => index < analog.length)
    .map((probe) => ({ ...probe, x, y: analog[probe.index].map((sample) => scale(probe, sample)) }));
  const values = lines.flatMap(({ y }) => y);
  const [least, most] =
    values.length > 0
      ? [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))]
      : [0, 1];
  // A span in powers of two keeps the axis still from one pulse to the next.
  const span = 2 ** Math.ceil(Math.log2(Math.max(32, most - least)));
  const top = (span / 16) * Math.ceil(most / (span / 16) + 0.5);
  const floor = Math.min(least, top - span) - span / 16;
  const lanes = probes
    .filter(({ index }) => index >= analog.length)
    .map((probe, lane) => {
      const level = (bits: number) =>
        floor -
        (lane + 1) * 0.1 * span +
        scale(probe, ((bits >> (probe.index - analog.length)) & 1) * 0.07 * span);
      return { ...probe, x, y: digital.map(level) };
    });
  return { lines: [...lines, ...lanes], yRange: [floor - (lanes.length + 0.3) * 0.1 * span, top] };
}

/** The first trace's amplitude spectrum, through a Hann window. */
function spectrumOf({ analog: [samples], periodNs }: Trace): Line {
  const size = 2 ** Math.ceil(Math.log2(Math.max(4, samples.length)));
  const mean = samples.reduce((sum, sample) => sum + sample, 0) / samples.length;
  const input = Array.from({ length: size }, (_, i) =>
    i < samples.length ? (samples[i] - mean) * Math.sin((Math.PI * i) / samples.length) ** 2 : 0,
  );
  const fft = new FFT(size);
  const output = fft.createComplexArray() as number[];
  fft.realTransform(output, input);
  const bins = Array.from({ length: size / 2 }, (_, k) => k + 1);
  const amplitude = (k: number) => (4 * Math.hypot(output[2 * k], output[2 * k + 1])) / samples.length;
  return {
    label: "Amplitude",
    x: bins.map((k) => (1000 * k) / size / (periodNs || 1)),
    y: bins.map((k) => 20 * Math.log10(Math.max(1e-4, amplitude(k)))),
  };
}

interface TracePlotProps {
  trace: Trace;
  scalings: Scalings;
  fft: boolean;
  zoom?: Range;
  onZoom: (zoom?: Range) => void;
}

export function TracePlot({ trace, scalings, fft, zoom, onZoom }: TracePlotProps) {
  const shared = { tall: true, xRange: zoom, onDrag: onZoom, onDoubleClick: () => onZoom(undefined) };
  if (fft)
    return (
      <Plot
        {...shared}
        title="Fourier transform"
        xLabel="Frequency (MHz)"
        yLabel="dB above one count"
        lines={[spectrumOf(trace)]}
      />
    );
  return (
    <Plot
      {...shared}
      {...linesOf(trace, scalings)}
      title="Oscilloscope traces"
      xLabel={trace.periodNs ? "Time (ns)" : "Sample"}
      yLabel="ADC counts"
    />
  );
}
