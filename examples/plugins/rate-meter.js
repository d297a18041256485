/** Writes how many events each interval of the boards' time holds. */
export default {
  kind: "sink",
  name: "rate-meter",
  apiVersion: 1,
  emits: false,
  schema: {
    type: "object",
    additionalProperties: false,
    properties: {
      intervalS: { type: "number", minimum: 0.01, default: 1, description: "The length of an interval." },
    },
  },

  create({ intervalS }, context) {
    let counts = new Map();
    return {
      start() {
        counts = new Map();
      },
      batch({ timeNs }) {
        for (const time of timeNs) {
          const interval = Math.floor(time / (intervalS * 1e9));
          counts.set(interval, (counts.get(interval) ?? 0) + 1);
        }
      },
      checkpoint: () => counts,
      restore(saved) {
        counts = saved;
      },
      async stop() {
        const rows = [...counts]
          .sort(([a], [b]) => a - b)
          .map(([interval, count]) => `${interval * intervalS},${count}\n`);
        await context.files.replace("rates.csv", `from_s,events\n${rows.join("")}`);
        return { intervals: counts.size };
      },
    };
  },
};
