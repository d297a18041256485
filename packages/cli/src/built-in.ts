import { x720 } from "@pulsebus/board-x720";
import { x725x730 } from "@pulsebus/board-x725-730";
import { x751 } from "@pulsebus/board-x751";
import { loadExperiment, PluginRegistry, type LoadOptions, type Plugin } from "@pulsebus/core";
import { replay } from "@pulsebus/formats";
import { histograms, list, psdCut, raw } from "@pulsebus/sinks";

export const builtInPlugins: readonly Plugin[] = [
  x720,
  x725x730,
  x751,
  replay,
  list,
  raw,
  histograms,
  psdCut,
];

export const createRegistry = () => new PluginRegistry(builtInPlugins);

export const load = (file: string, options: Omit<LoadOptions, "registry"> = {}) =>
  loadExperiment(file, { ...options, registry: createRegistry() });
