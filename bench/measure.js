/** Of lists, the median at each place. */
export const median = (values) =>
  Array.isArray(values[0])
    ? values[0].map((_, i) => median(values.map((list) => list[i])))
    : values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

/** Runs the contenders in turn, `repeats` times, so that a change in the machine's load hits all alike. */
export async function interleaved(repeats, contenders) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < repeats; round++) {
    for (const [name, measure] of Object.entries(contenders)) samples[name].push(await measure());
  }
  return Object.fromEntries(Object.entries(samples).map(([name, values]) => [name, median(values)]));
}

export const figure = (value, unit) => `${Number(value.toPrecision(3))} ${unit}`;

/** One row of the result table. `target` is a least ratio, or `{ atMost }` with a further condition in `also`. */
export function row(work, ours, baseline, ratio, target) {
  const met = target?.atMost ? ratio <= target.atMost && target.also !== false : ratio >= target;
  const aim =
    target === undefined
      ? ""
      : `${target.atMost ? `≤ ${target.atMost}` : `≥ ${target}`}: ${met ? "met" : "MISSED"}`;
  console.log(
    `| ${[work.padEnd(48), ours.padEnd(17), baseline.padEnd(36), ratio.toFixed(2), aim.padEnd(14)].join(" | ")} |`,
  );
}

export function mustEqual(what, found, expected) {
  if (String(found) !== String(expected))
    throw new Error(`${what} is wrong: ${found}, where ${expected} is expected`);
}
