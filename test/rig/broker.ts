import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect as connectSocket, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "nats";
import { onTestFinished } from "vitest";
import { BrokerProcess, findNatsServer } from "@pulsebus/core";
import { until } from "./lab.js";

/** Below the range from which the system hands out ports, so that nobody takes one while its server restarts. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    const server = createServer();
    const free = await new Promise((resolve) =>
      server.once("error", () => resolve(false)).listen(port, "127.0.0.1", () => resolve(true)),
    );
    await new Promise((resolve) => server.close(resolve));
    if (free) return port;
  }
}

/** A nats-server process of the test's own, which can be killed and started again. */
export async function startBrokerProcess({ settings = "", executable = findNatsServer() } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "pulsebus-broker-"));
  const port = await freePort();
  writeFileSync(join(folder, "nats.conf"), `listen: "127.0.0.1:${port}"\n${settings}`);
  let server;
  const broker = {
    port,
    url: `nats://127.0.0.1:${port}`,
    async start() {
      server = new BrokerProcess(["-c", join(folder, "nats.conf"), "-js", "-sd", folder], executable);
      await server.ready;
    },
    kill: () => server.stop("SIGKILL"),
  };
  onTestFinished(async () => {
    await broker.kill();
    rmSync(folder, { recursive: true, force: true });
  });
  await broker.start();
  return broker;
}

async function startBrokerContainer() {
  const { NatsContainer } = await import("@testcontainers/nats");
  const port = await freePort();
  // A fixed port on the host, since a restarted container would get another one.
  const container = await new NatsContainer("nats:2.11-alpine")
    .withJetStream()
    .withExposedPorts({ container: 4222, host: port })
    .start();
  onTestFinished(async () => void (await container.stop()));
  const { user, pass } = container.getConnectionOptions();
  process.env.PULSEBUS_TEST_PASSWORD = pass;
  return {
    port,
    url: `nats://${container.getHost()}:${port}`,
    login: { user, password: { env: "PULSEBUS_TEST_PASSWORD" } },
    // A restart without a grace period is a kill -9 and a start in one.
    kill: () => container.restart({ timeout: 0 }),
    start: async () => undefined,
  };
}

/** With PULSEBUS_TEST_BROKER=testcontainers, the broker comes from Docker instead. */
export const startBroker = () =>
  process.env.PULSEBUS_TEST_BROKER === "testcontainers" ? startBrokerContainer() : startBrokerProcess();

/** The `bus` part of a configuration. */
export const busOf = (broker, more = {}) => ({ servers: [broker.url], ...broker.login, ...more });

export async function clientOf(broker, options = {}) {
  const login = broker.login && { user: broker.login.user, pass: process.env.PULSEBUS_TEST_PASSWORD };
  const client = await connect({ servers: broker.url, ...login, ...options });
  onTestFinished(() => client.close());
  return client;
}

export async function startCluster() {
  const routePorts = [await freePort(), await freePort(), await freePort()];
  const routes = routePorts.map((port) => `"nats://127.0.0.1:${port}"`).join(", ");
  const nodes = [];
  for (const [i, port] of routePorts.entries()) {
    const settings = `server_name: node${i}\ncluster { name: lab, listen: "127.0.0.1:${port}", routes: [${routes}] }`;
    nodes.push({ name: `node${i}`, ...(await startBrokerProcess({ settings })) });
  }
  const manager = await (await clientOf(nodes[0])).jetstreamManager({ checkAPI: false, timeout: 1000 });
  await until(() => manager.streams.add({ name: "ready", num_replicas: 3 }));
  return nodes;
}

/** A TCP proxy on loopback. While it is cut, nothing passes, and nobody is told. */
export async function startProxy(broker) {
  const sockets = new Set();
  let open = true;
  const server = createServer((client) => {
    const upstream = connectSocket(broker.port, "127.0.0.1");
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.on("data", (data) => open && to.write(data));
      from.on("error", () => undefined).on("close", () => open && to.destroy());
    }
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const dropAll = () => sockets.forEach((socket) => socket.destroy());
  onTestFinished(() => {
    dropAll();
    server.close();
  });
  return {
    url: `nats://127.0.0.1:${server.address().port}`,
    login: broker.login,
    cut: () => (open = false),
    mend() {
      dropAll();
      open = true;
    },
  };
}
