export * from "./decode/decoder.js";
export * from "./decode/format.js";
export * from "./decode/paired-samples.js";
