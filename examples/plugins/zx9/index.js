import { createDecoder, MARK, TICK_NS } from "./decoder.js";
import { openDevice } from "./device.js";
import { RUN_ADDRESS, schema, writesOf } from "./registers.js";

/** A board plugin for the ZX9, a made-up digitizer. */
export default {
  kind: "board",
  name: "zx9",
  apiVersion: 1,
  schema,
  // With this, `info`, `convert` and `replay` read the board's raw files.
  models: [
    { name: "ZX9", pattern: /zx9/i, tickNs: TICK_NS, recognises: (head) => head[0] === MARK, createDecoder },
  ],
  explain: (options) =>
    writesOf(options).map(({ key, address, value }) => `0x${address.toString(16)} = ${value}  ${key}`),

  create(options) {
    const device = openDevice();
    let [decoder, wantsRaw] = [createDecoder(), false];
    function read() {
      const block = device.readBlock();
      if (block.length === 0) return undefined;
      return [...decoder.finish(block), ...(wantsRaw ? [{ raw: block }] : [])];
    }
    return {
      arm({ raw }) {
        [decoder, wantsRaw] = [createDecoder(), raw];
        device.write(RUN_ADDRESS, 0);
        for (const { address, value } of writesOf(options)) device.write(address, value);
        return { model: "ZX9", tickNs: TICK_NS, channels: [0, 1], settings: options };
      },
      start: () => device.write(RUN_ADDRESS, 1),
      read,
      stop: () => device.write(RUN_ADDRESS, 0),
      drain: read,
      report: () => ({ damage: decoder.damage, losses: decoder.damage.faults }),
    };
  },
};
