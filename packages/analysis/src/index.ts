export * from "./cuts.js";
export * from "./psd.js";
export * from "./spectra.js";
export * from "./pulse.js";
