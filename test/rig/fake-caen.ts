import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { createLab } from "./lab.js";

const folder = mkdtempSync(join(tmpdir(), "pulsebus-caen-"));
afterAll(() => rmSync(folder, { recursive: true }));

export function compileLibrary(name, ...flags) {
  execFileSync("cc", [
    "-O2",
    "-Wall",
    "-Werror",
    "-shared",
    "-fPIC",
    ...flags,
    "-o",
    join(folder, name),
    join(import.meta.dirname, "fake-caen.c"),
  ]);
  return join(folder, name);
}

const library = compileLibrary("libCAENDigitizer.so");

/** A lab in which every hardware link leads to the stand-in library. */
export function labWithBoard(model, env = {}) {
  const lab = createLab({
    PULSEBUS_CAEN_LIBRARY: library,
    FAKE_CAEN_MODEL: model,
    FAKE_CAEN_LOG: "calls.log",
    FAKE_CAEN_STATE: "registers",
    ...env,
  });
  lab.write("calls.log", "");
  const calls = (verb) =>
    lab
      .read("calls.log")
      .split("\n")
      .filter((line) => line.startsWith(verb))
      .map((line) => line.split(" ").slice(1));
  const writes = () =>
    calls("write").map(([board, address, value]) => ({
      board: Number(board),
      address: parseInt(address, 16),
      value: parseInt(value, 16),
    }));
  return { ...lab, calls, writes };
}
