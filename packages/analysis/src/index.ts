export * from "./cuts.js";
export * from "./psd.js";
export * from "./spectra.js";
export * from "./pulse.js";
export * from "./bands.js";
export * from "./figure-of-merit.js";
export * from "./gate-search.js";
export * from "./tuning.js";
