export { Faults, type EventFile, type Origin } from "./read/event-file.js";
export { findModel } from "./read/origin.js";
export * from "./read/recording.js";
export * from "./replay.js";
export { histogramText, listTickNs } from "./write/control-software.js";
export { csvText } from "./write/csv.js";
export type { FileLayout } from "./write/encoder.js";
export * from "./write/list-file.js";
export * from "./write/list-set.js";
