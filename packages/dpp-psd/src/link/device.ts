import { parentPort } from "node:worker_threads";

/** What the link itself knows of a board. */
export interface LinkInfo {
  modelName: string;
  serialNumber: number;
  /** 0 VME64, 1 VME64X, 2 desktop, 3 NIM. */
  formFactor: number;
  familyCode: number;
  /** The vendor library's release, where it tells. */
  library?: string;
}

export interface Block {
  bytes: Uint8Array;
  /** The emulator's own time; a real board follows the host's clock. */
  clockNs?: number;
  /** The emulated beam has ended. */
  ended?: boolean;
}

/** A board, real or emulated, as seen from the one thread that talks to it. Every call may block. */
export interface Device {
  open(): LinkInfo;
  read(address: number): number;
  write(address: number, value: number): void;
  /** After the last setting: sizes the readout buffer. */
  prepareReadout(): void;
  readBlock(): Block;
  /** Changes the emulator's surroundings, such as its temperature. */
  emulate?(change: unknown): void;
  close(): void;
}

/** A failure that may pass, so that the call is worth repeating. */
export class PassingError extends Error {}

export interface Call {
  method: keyof Device;
  args: unknown[];
}

export interface Answer {
  result?: unknown;
  error?: string;
  passing?: boolean;
}

/** Makes this thread answer calls on a device, one after another. */
export function serveDevice(device: Device): void {
  parentPort?.on("message", ({ method, args }: Call) => {
    try {
      const result = (device[method] as (...args: unknown[]) => unknown).apply(device, args);
      parentPort?.postMessage(
        { result } satisfies Answer,
        method === "readBlock" ? [(result as Block).bytes.buffer as ArrayBuffer] : [],
      );
    } catch (error) {
      parentPort?.postMessage({
        error: (error as Error).message,
        passing: error instanceof PassingError,
      } satisfies Answer);
    }
  });
}
