import { expect, test } from "vitest";
import { serveDemo } from "./rig/control-room.js";
import { createLab, until } from "./rig/lab.js";

test("a script can take a run, and read its spectra, metrics and files", async () => {
  const { lab, call } = await serveDemo();
  expect(await call("POST", "/api/run/stop")).toMatchObject({ status: 409 });
  expect(await call("POST", "/api/run/start", { events: -1 })).toMatchObject({ status: 400 });
  expect((await call("POST", "/api/run/start", { events: 5000 })).body).toEqual({ run: 1, name: "run_001" });
  await until(async () => (await call("GET", "/api/status")).body.lastRun?.status === "complete");
  const { boards, sinks } = lab.record();
  const { body: spectrum } = await call(
    "GET",
    "/api/sinks/spectra/spectrum?board=front&channel=1&kind=energy&to=65536",
  );
  expect(spectrum.counts.reduce((a, b) => a + b)).toBe(boards.front.perChannel[1].events);
  expect((await call("GET", "/metrics")).body).toMatch(
    new RegExp(`pulsebus_board_events{.*"front".*} ${boards.front.events}\n`),
  );
  const { path } = sinks.bias.files[0];
  expect((await call("GET", `/api/runs/1/files/${path}`)).body).toBe(lab.read(`data/run_001/${path}`));
  for (const outside of ["../../lab.json", "..%2F..%2Flab.json"])
    expect((await call("GET", `/api/runs/1/files/${outside}`)).status).toBe(404);
});

test("foreign hosts, foreign origins and large requests are refused", async () => {
  const { call } = await serveDemo();
  const upgrade = { connection: "Upgrade", upgrade: "websocket" };
  for (const headers of [{ host: "other.example" }, { origin: "http://other.example" }, { origin: "null" }]) {
    expect((await call("POST", "/api/run/start", {}, headers)).status).toBe(403);
    expect((await call("GET", "/api/status", undefined, { ...upgrade, ...headers })).status).toBe(403);
  }
  expect((await call("PUT", "/api/settings", "", { "content-length": 2 ** 21 })).status).toBe(413);
  expect((await call("GET", "/api/status")).body.state).toBe("idle");
});

test("settings from the browser load no code, raise no maximum and reach no file", async () => {
  const { lab, call } = await serveDemo();
  const { text } = (await call("GET", "/api/settings")).body;
  lab.write("loud.mjs", 'import { writeFileSync } from "node:fs"; writeFileSync("loaded", "");');
  for (const [from, to] of [
    ['"plugin": "list"', '"plugin": "./loud.mjs"'],
    ['"name": "demo",', '"name": "demo", "plugins": ["./loud.mjs"],'],
    ['"maxVoltageV": 1500', '"maxVoltageV": 3000'],
    ['"expectedRateHz"', '"freeWrites": "../other.txt", "expectedRateHz"'],
    ['"name": "demo",', '"name": "demo", "output": { "directory": ".." },'],
  ]) {
    expect((await call("PUT", "/api/settings", { text: text.replace(from, to) })).status, to).toBeOneOf([
      400, 403,
    ]);
  }
  expect(lab.files(".")).not.toContain("loaded");
  expect(
    (await call("POST", "/api/boards/front/hv", { action: "on", channel: 0, voltageV: 1600 })).status,
  ).toBe(409);

  const changed = text.replace('"thresholdLsb": 40', '"thresholdLsb": 55');
  expect((await call("PUT", "/api/settings", { text: changed, version: 0 })).body).toMatchObject({
    version: 1,
    unsaved: true,
  });
  expect((await call("PUT", "/api/settings", { text, version: 0 })).status).toBe(409);
  await call("POST", "/api/settings/save");
  expect(lab.read("lab.json")).toBe(changed);
});

test("any address but loopback needs a token, and with a token every route asks for it", async () => {
  const lab = createLab();
  await lab.ok("init", "lab.json");
  expect((await lab.run("serve", "lab.json", "--bind", "0.0.0.0", "--port", "0")).stderr).toMatch(
    /needs a token/,
  );

  const token = "0123456789abcdef";
  const { call } = await serveDemo({ env: { PULSEBUS_TOKEN: token } });
  for (const path of ["/api/status", "/metrics", "/api/runs", "/api/settings"]) {
    expect((await call("GET", path)).status).toBe(401);
    expect((await call("GET", path, undefined, { authorization: "Bearer wrong" })).status).toBe(401);
    expect((await call("GET", path, undefined, { authorization: `Bearer ${token}` })).status).toBe(200);
  }
});
