/** Drops every event that follows the last one kept, on its channel, too closely: afterpulses, for example. */
export default {
  kind: "sink",
  name: "hold-off",
  apiVersion: 1,
  schema: {
    type: "object",
    additionalProperties: false,
    required: ["holdOffNs"],
    properties: {
      holdOffNs: { type: "number", minimum: 0, description: "How long a channel is ignored after an event." },
    },
  },

  create({ holdOffNs }, context) {
    let lastNs = {};
    return {
      start() {
        lastNs = {};
      },
      batch(events) {
        const kept = context.events.select(events, (i) => {
          const key = `${events.boardNames?.[events.board[i]] ?? events.source}:${events.channel[i]}`;
          if (events.timeNs[i] - (lastNs[key] ?? -Infinity) < holdOffNs) return false;
          lastNs[key] = events.timeNs[i];
          return true;
        });
        context.emit(kept);
      },
      checkpoint: () => lastNs,
      restore(saved) {
        lastNs = saved;
      },
    };
  },
};
