import { clock } from "./board.js";

/** How long after its pulse each event arrives. */
export default {
  kind: "sink",
  name: "stopwatch",
  apiVersion: 1,
  create() {
    const delaysMs = [];
    return {
      batch: ({ timeNs }) =>
        void delaysMs.push(...timeNs.map((ns) => performance.now() - clock.startedAt - ns / 1e6)),
      stop: () => ({ delaysMs }),
    };
  },
};
