/** The stable error codes, each with the exit code that it gives. `docs/errors.md` explains them. */
const EXIT_CODES = {
  USAGE: 2,
  CONFIG: 2,
  PLUGIN_LOAD: 2,
  MODEL_NEEDED: 2,
  REFUSED: 2,
  PLUGIN_FAILED: 1,
  BROKER: 1,
  NO_ANSWER: 1,
  EVENT_TOO_LARGE: 1,
  BAD_BATCH: 1,
  BAD_MESSAGE: 1,
  RUN_STATE: 1,
  FILE: 1,
  LINK: 1,
  BOARD: 1,
  HV: 1,
  ANALYSIS: 1,
} as const;

export type ErrorCode = keyof typeof EXIT_CODES;

/** An error whose message is meant for the user: it names the cause and the fix. */
export class PulsebusError extends Error {
  override readonly name = "PulsebusError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }

  get exitCode(): number {
    return EXIT_CODES[this.code];
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === "string" && Object.hasOwn(EXIT_CODES, code);
}

const SYSTEM_ERRORS: Record<string, string> = {
  ENOENT: "no such file or folder; check the path",
  EACCES: "permission denied; check its owner and mode",
  EPERM: "permission denied; check its owner and mode",
  EISDIR: "this is a folder, where a file is needed",
  ENOTDIR: "a part of this path is a file, where a folder is needed",
  EEXIST: "it exists already; choose another name",
  TIMEOUT: "the broker did not answer in time; check its disk and its log",
  503: "the broker's JetStream is not answering; check its disk and its log",
  ENOSPC: "the disk is full; free some space",
  EDQUOT: "the disk quota is used up; free some space",
  EFBIG: "the file has reached the size limit of this file system or process",
  EROFS: "the file system is read-only; choose another folder",
};

/** The `code` of a Node.js or library error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}

/** One sentence for anything that was thrown. */
export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const meaning = SYSTEM_ERRORS[codeOf(error) ?? ""];
  if (!meaning) return error.message;
  return "path" in error ? `${String(error.path)}: ${meaning}` : meaning;
}
