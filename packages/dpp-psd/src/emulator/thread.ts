import { workerData } from "node:worker_threads";
import { serveDevice } from "../link/device.js";
import { findModel, type Family } from "../series.js";
import { EmulatedBoard } from "./emulated-board.js";
import type { EmulatorOptions } from "./options.js";

export interface EmulatorSetup {
  /** The board's name in the configuration. */
  name: string;
  moduleUrl: string;
  model: string;
  options: EmulatorOptions;
}

const setup = workerData as EmulatorSetup;
const { family } = (await import(setup.moduleUrl)) as { family: Family };
const model = findModel(family, setup.model);
if (!model) throw new Error(`${family.plugin} has no model ${setup.model}`);
const board = new EmulatedBoard(setup.name, model, setup.options);
serveDevice(board);
setInterval(() => board.catchUp(), 10);
