import { existsSync, realpathSync } from "node:fs";
import { load, type LibraryHandle } from "koffi";

const USUAL_NAME = process.platform === "win32" ? "CAENDigitizer.dll" : "libCAENDigitizer.so";

/** Loads libCAENDigitizer, or throws an error that says how to install it. */
export function loadVendorLibrary(): { library: LibraryHandle; release?: string } {
  const named = process.env.PULSEBUS_CAEN_LIBRARY;
  let library: LibraryHandle;
  try {
    library = load(named || USUAL_NAME);
  } catch (error) {
    throw new Error(
      `cannot load ${named || USUAL_NAME} (${(error as Error).message}). Install CAENVMELib, CAENComm and CAENDigitizer from caen.it, ` +
        `in that order, and your link's driver; or name the file in PULSEBUS_CAEN_LIBRARY. "link": { "type": "emulator" } needs none of them`,
      { cause: error },
    );
  }
  return { library, release: releaseOf(library, named || `/usr/lib/${USUAL_NAME}`) };
}

type Bound = (...args: unknown[]) => number;

/** `parameters` as in the vendor's header. */
export const bind = (library: LibraryHandle, name: string, parameters: string) =>
  library.func(`int __stdcall CAEN_DGTZ_${name}(${parameters})`) as Bound;

/** For the functions that only newer releases have. */
export function bindIfThere(library: LibraryHandle, name: string, parameters: string): Bound | undefined {
  try {
    return bind(library, name, parameters);
  } catch {
    return undefined;
  }
}

export const textIn = (bytes: Buffer) => bytes.toString("latin1").split("\0")[0];

/** From 2.17.3 the library tells its release. Before that, the installer puts it into the file's name. */
function releaseOf(library: LibraryHandle, path: string): string | undefined {
  const text = Buffer.alloc(256);
  const told = bindIfThere(library, "SWRelease", "void *text")?.(text) === 0 ? textIn(text) : "";
  const named = existsSync(path) ? /\.so\.v?(\d+\.\d+[.\d]*)$/.exec(realpathSync(path))?.[1] : undefined;
  return /\d+\.\d+[.\d]*/.exec(told)?.[0] ?? named;
}
