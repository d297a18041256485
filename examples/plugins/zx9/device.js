import { MARK, RECORD_BYTES, TICK_NS } from "./decoder.js";
import { REGISTERS, RUN_ADDRESS } from "./registers.js";

const PERIOD_NS = 100_000;

/** Stands where the vendor's driver would: two channels that take turns, with charges that follow the registers. */
export function openDevice() {
  const registers = new Map();
  let [startedAt, stoppedAt, given] = [0, 0, 0];
  return {
    write(address, value) {
      registers.set(address, value);
      if (address !== RUN_ADDRESS) return;
      if (value) [startedAt, stoppedAt, given] = [performance.now(), Infinity, 0];
      else stoppedAt = Math.min(stoppedAt, performance.now());
    },
    readBlock() {
      const made = Math.floor(((Math.min(performance.now(), stoppedAt) - startedAt) * 1e6) / PERIOD_NS);
      const block = Buffer.alloc(Math.min(made - given, 4096) * RECORD_BYTES);
      const [least, gate] = [REGISTERS.thresholdMV, REGISTERS.gateNs].map(({ address }) =>
        registers.get(address),
      );
      for (let at = 0; at < block.length; at += RECORD_BYTES, given++) {
        const qlong = 40 * least + gate * (given % 97);
        block.set([MARK, given % 2], at);
        block.writeUIntLE((given * PERIOD_NS) / TICK_NS, at + 2, 6);
        block.writeUInt16LE(qlong, at + 8);
        block.writeUInt16LE(Math.round(0.7 * qlong), at + 10);
      }
      return block;
    },
  };
}
