import { createRegistry } from "@pulsebus/cli";
import { Recording } from "@pulsebus/formats";

/** How many windows hold two channels or more, by one plain sort of all hits. Each file is a board of 8 channels. */
export async function builtEventsIn(files, windowNs) {
  const batches = [];
  for (const [board, file] of files.entries()) {
    for await (const { timeNs, finePs, channel } of (
      await Recording.open([file], { models: createRegistry().models, model: "V1730" })
    ).events())
      batches.push(timeNs.map((ns, i) => 32 * (1000 * ns + finePs[i]) + 8 * board + channel[i]));
  }
  const keys = new Float64Array(
    Buffer.concat(batches.map(({ buffer }) => new Uint8Array(buffer))).buffer,
  ).sort();
  let built = 0;
  for (let [first, next] = [0, 1]; first < keys.length; first = next++) {
    let several = false;
    for (; Math.floor(keys[next] / 32) - Math.floor(keys[first] / 32) <= 1000 * windowNs; next++)
      several ||= keys[next] % 32 !== keys[first] % 32;
    built += Number(several);
  }
  return built;
}
