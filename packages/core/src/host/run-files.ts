import { createHash, type Hash } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, open, readdir, stat, type FileHandle } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, normalize, relative, sep } from "node:path";
import { syncFolder, writeAtomically } from "../atomic-write.js";
import type { FileEntry } from "../control/record.js";
import { messageOf, PulsebusError } from "../errors.js";
import type { RunFiles } from "../plugins/api.js";
import { Serial } from "../timing.js";

/** Adds a file's bytes to a hash, and returns their number. */
export async function hashFile(path: string, hash: Hash, progress?: () => void): Promise<number> {
  let bytes = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 }) as AsyncIterable<Buffer>) {
    hash.update(chunk);
    bytes += chunk.length;
    progress?.();
  }
  return bytes;
}

/** Every file below a folder, by its path from there, with / between the parts. */
export async function filesBelow(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)).replaceAll(sep, "/"))
    .sort();
}

class AppendedFile {
  /** Counts appends as they are asked for; `written` follows as they succeed. */
  size = 0;
  written = 0;
  readonly hash = createHash("sha256");
  private unsynced = false;
  private handle?: FileHandle;
  private created = false;
  private failure?: Error;
  private readonly serial = new Serial();

  constructor(private readonly path: string) {}

  /** Cuts off what was written after the checkpoint. */
  async resume(size: number, progress: () => void): Promise<void> {
    const handle = await open(this.path, "r+");
    try {
      if ((await handle.stat()).size < size) {
        throw new PulsebusError(
          "FILE",
          `${this.path} is shorter than the ${size} bytes that were written to it`,
        );
      }
      await handle.truncate(size);
    } finally {
      await handle.close();
    }
    this.size = this.written = await hashFile(this.path, this.hash, progress);
    this.created = true;
  }

  append(data: Uint8Array): Promise<void> {
    this.size += data.length;
    return this.serial.run(async () => {
      if (this.failure) throw this.failure;
      try {
        if (!this.created) await mkdir(dirname(this.path), { recursive: true });
        // A file that the checkpoint does not know is a leftover from after it, and starts anew.
        this.handle ??= await open(this.path, this.created ? "r+" : "w");
        [this.created, this.unsynced] = [true, true];
        for (let at = 0; at < data.length;) {
          at += (await this.handle.write(data, at, data.length - at, this.written + at)).bytesWritten;
        }
      } catch (error) {
        // A full disk must not leave half a record.
        await this.handle?.truncate(this.written).catch(() => undefined);
        throw (this.failure = Object.assign(error as Error, { path: this.path }));
      }
      this.hash.update(data);
      this.written += data.length;
    });
  }

  /** Appends go on meanwhile. A file that has been idle since the last sync gives up its handle. */
  async sync(): Promise<void> {
    const handle = await this.serial.run(async () => {
      if (this.failure) throw this.failure;
      await (this.unsynced ? this.checkPresence() : this.release());
      this.unsynced = false;
      return this.handle;
    });
    await handle?.datasync();
  }

  /** Writing goes on without an error when a file has been removed or cut, so it is looked for. */
  async checkPresence(): Promise<void> {
    const found = await stat(this.path).catch(() => undefined);
    if (this.created && found?.size !== this.written)
      throw new PulsebusError("FILE", `${this.path} was removed or changed by something else during the run`);
  }

  close(): Promise<void> {
    return this.serial.run(() => this.release());
  }

  private async release(): Promise<void> {
    await this.handle?.close();
    this.handle = undefined;
  }
}

/** The files of one sink in one run. Their sizes are part of its checkpoint. */
export class SinkFiles implements RunFiles {
  /** Set while a resumed sink repeats its `start`, whose output the files hold already. */
  muted = false;
  private readonly files = new Map<string, AppendedFile>();
  private readonly changedFolders = new Set<string>();

  constructor(readonly directory: string) {}

  async resume(sizes: Record<string, number>, progress: () => void): Promise<void> {
    for (const [path, size] of Object.entries(sizes)) await this.fileAt(path).resume(size, progress);
  }

  append(path: string, data: Uint8Array | string): Promise<void> {
    if (this.muted) return Promise.resolve();
    const written = this.fileAt(path).append(typeof data === "string" ? Buffer.from(data) : data);
    // A sink may leave this promise alone; a failure then shows at the next checkpoint.
    written.catch(() => undefined);
    return written;
  }

  async replace(path: string, data: Uint8Array | string): Promise<void> {
    if (this.files.has(this.inside(path)))
      throw new Error(`${path} is appended to, so it cannot be replaced`);
    await writeAtomically(join(this.directory, this.inside(path)), data);
  }

  size(path: string): number {
    return this.files.get(this.inside(path))?.size ?? 0;
  }

  sizes(): Record<string, number> {
    return Object.fromEntries([...this.files].map(([path, file]) => [path, file.size]));
  }

  async sync(): Promise<void> {
    const folders = [...this.changedFolders];
    this.changedFolders.clear();
    // One at a time: Node.js has only four threads for files, and appends need them too.
    for (const file of [...this.files.values()]) await file.sync();
    for (const folder of folders) await syncFolder(folder);
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.files.values()].map((file) => file.close()));
  }

  /** After `close`: what is wrong with the files that were written. */
  async losses(): Promise<string[]> {
    const checks = await Promise.allSettled([...this.files.values()].map((file) => file.checkPresence()));
    return checks
      .flatMap((check) => (check.status === "rejected" ? [messageOf(check.reason)] : []))
      .slice(0, 5);
  }

  /** Every file in the folder, also those that the sink wrote in its own way. */
  async entries(progress?: () => void): Promise<FileEntry[]> {
    const entries: FileEntry[] = [];
    for (const path of await filesBelow(this.directory)) {
      const file = this.files.get(path);
      const hash = file?.hash.copy() ?? createHash("sha256");
      const bytes = file?.written ?? (await hashFile(join(this.directory, path), hash, progress));
      entries.push({ path: `${basename(this.directory)}/${path}`, bytes, sha256: hash.digest("hex") });
    }
    return entries;
  }

  private inside(path: string): string {
    const plain = normalize(path).replaceAll(sep, "/");
    if (isAbsolute(plain) || plain === "." || plain.split("/")[0] === "..") {
      throw new PulsebusError("FILE", `${JSON.stringify(path)} lies outside the sink's folder`);
    }
    return plain;
  }

  private fileAt(path: string): AppendedFile {
    const name = this.inside(path);
    let file = this.files.get(name);
    if (!file) {
      this.files.set(name, (file = new AppendedFile(join(this.directory, name))));
      this.changedFolders.add(dirname(join(this.directory, name))).add(this.directory);
    }
    return file;
  }
}
