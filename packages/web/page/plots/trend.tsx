import type { Trends } from "../../src/index.js";
import { Plot } from "./plot.js";

/** The recent history of every series of one quantity whose name starts with `of`. */
export function Trend({
  trends,
  quantity,
  label,
  of = "",
}: {
  trends?: Trends;
  quantity: string;
  label: string;
  of?: string;
}) {
  const series = Object.entries(trends?.series ?? {}).filter(
    ([name]) => name.startsWith(of) && name.endsWith(`/${quantity}`),
  );
  if (!trends || series.length === 0) return null;
  const lines = series.map(([name, y]) => ({
    label: name.split("/").slice(0, -1).join(" "),
    x: trends.timeS,
    y,
  }));
  const end = trends.timeS[trends.timeS.length - 1];
  return (
    <Plot
      time
      title={`History of ${label}`}
      xLabel=""
      yLabel={label}
      xRange={[Math.min(trends.timeS[0], end - 60), end]}
      lines={lines}
    />
  );
}
