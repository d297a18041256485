import { randomBytes } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { writeAtomically } from "../atomic-write.js";
import type { Experiment } from "../config/experiment.js";
import { codeOf, messageOf, PulsebusError } from "../errors.js";
import { diskSpaceAt } from "../host/disk.js";
import type { Log } from "../plugins/api.js";
import { pause } from "../timing.js";
import { BrokerProcess, findNatsServer } from "./broker-process.js";
import type { BusAddress } from "./credentials.js";

const LEAST_ROOM_BYTES = 20e6;

/** Beside the runs, so that the next start finds what a killed process left in the broker. */
const homeOf = ({ outputDirectory, config }: Experiment) => join(outputDirectory, ".pulsebus", config.name);

/** Unlike a bare process id, this is not mistaken for a later process that got the same number. */
function identityOf(pid: number): string | undefined {
  try {
    if (process.platform !== "linux") return process.kill(pid, 0) && String(pid);
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? undefined : `${pid} ${fields[19]}`;
  } catch {
    return undefined;
  }
}

/** The process that a file names, if it still runs. */
function livingProcessIn(path: string): number | undefined {
  try {
    const identity = readFileSync(path, "utf8");
    return identityOf(parseInt(identity)) === identity ? parseInt(identity) : undefined;
  } catch {
    return undefined;
  }
}

/** The address of the embedded broker that another process of this user runs for the experiment. */
export function findEmbeddedBroker(experiment: Experiment): BusAddress | undefined {
  try {
    if (!livingProcessIn(join(homeOf(experiment), "owner"))) return undefined;
    return JSON.parse(readFileSync(join(homeOf(experiment), "address.json"), "utf8")) as BusAddress;
  } catch {
    return undefined;
  }
}

/** A nats-server on a free loopback port, with a random token. It is restarted if it dies. */
export class EmbeddedBroker {
  private process?: BrokerProcess;
  private closed = false;
  private port = -1;
  private readonly token = randomBytes(24).toString("hex");
  private readonly home: string;

  private constructor(
    private readonly experiment: Experiment,
    private readonly log: Log,
  ) {
    this.home = homeOf(experiment);
  }

  static async start(experiment: Experiment, log: Log): Promise<EmbeddedBroker> {
    const broker = new EmbeddedBroker(experiment, log);
    await broker.claimStore();
    try {
      await broker.launch();
      await writeAtomically(join(broker.home, "address.json"), JSON.stringify(broker.address), 0o600);
    } catch (error) {
      await broker.close({ keepStore: true });
      throw error;
    }
    return broker;
  }

  get address(): BusAddress {
    return { servers: [`127.0.0.1:${this.port}`], token: this.token };
  }

  async close({ keepStore }: { keepStore: boolean }): Promise<void> {
    this.closed = true;
    await this.process?.stop(keepStore ? "SIGTERM" : "SIGKILL");
    for (const name of [...(keepStore ? [] : ["store"]), "address.json", "broker.conf", "broker", "owner"]) {
      rmSync(join(this.home, name), { recursive: true, force: true });
    }
    try {
      rmdirSync(this.home);
      rmdirSync(dirname(this.home));
    } catch {
      // The store was kept, or another experiment shares the folder.
    }
  }

  private async claimStore(): Promise<void> {
    mkdirSync(dirname(this.home), { recursive: true });
    mkdirSync(this.home, { recursive: true, mode: 0o700 });
    const [owner, claim] = [join(this.home, "owner"), join(this.home, `owner.${process.pid}`)];
    writeFileSync(claim, identityOf(process.pid) ?? "");
    try {
      for (;;) {
        try {
          linkSync(claim, owner);
          break;
        } catch (error) {
          const pid = livingProcessIn(owner);
          if (pid) {
            const { name } = this.experiment.config;
            throw new PulsebusError(
              "REFUSED",
              `experiment "${name}" has a controller already (process ${pid}); end that one, or use another output folder or "name"`,
            );
          }
          if (codeOf(error) === "EEXIST") rmSync(owner, { force: true });
          // A file system without hard links.
          else return writeFileSync(owner, readFileSync(claim));
        }
      }
    } finally {
      rmSync(claim, { force: true });
    }
    rmSync(join(this.home, "address.json"), { force: true });
    // The broker of a killed process may still be closing its files.
    for (let tries = 0; tries < 200 && livingProcessIn(join(this.home, "broker")); tries++) await pause(50);
  }

  private async launch(): Promise<void> {
    const settings = join(this.home, "broker.conf");
    const sync = this.experiment.config.bus.syncAlways ? "sync_interval: always" : "";
    // The token goes into a private file, since anybody can read a command line.
    const text = `listen: "127.0.0.1:${this.port}"
      max_payload: 8MB
      max_pending: 256MB
      write_deadline: "60s"
      authorization { token: "${this.token}" }
      jetstream { max_file_store: 1000TB
        ${sync}
      }`;
    writeFileSync(settings, text, { mode: 0o600 });
    // Left alone, its garbage collector lets the heap grow to twice what is in use.
    const env = { GOMEMLIMIT: "320MiB", ...process.env };
    const child = (this.process = new BrokerProcess(
      ["-c", settings, "-sd", join(this.home, "store")],
      findNatsServer(),
      env,
    ));
    this.port = await child.ready;
    writeFileSync(join(this.home, "broker"), identityOf(child.pid ?? 0) ?? "");
    void child.exited.then(() => this.relaunch());
    child.onStoreFailure = () => void this.restartWithRoom(child);
  }

  private async restartWithRoom(child: BrokerProcess): Promise<void> {
    child.onStoreFailure = undefined;
    this.log.error(`the embedded broker cannot write to ${this.home}; free some space, and it goes on`);
    do await pause(500);
    while (!this.closed && ((await diskSpaceAt(this.home))?.freeBytes ?? 0) < LEAST_ROOM_BYTES);
    if (!this.closed) await child.stop();
  }

  private async relaunch(): Promise<void> {
    if (!this.closed) this.log.warn("the embedded broker has ended; starting it again");
    while (!this.closed) {
      try {
        return await this.launch();
      } catch (error) {
        if (!this.closed) this.log.error(messageOf(error));
        await pause(2000);
      }
    }
  }
}
