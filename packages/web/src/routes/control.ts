import type { FastifyInstance } from "fastify";
import { isRecord, PulsebusError, type Controller } from "@pulsebus/core";
import type { History } from "../history.js";
import { boardIn, type BoardRequest } from "./requests.js";

export function controlRoutes(app: FastifyInstance, controller: Controller, history: History): void {
  app.get("/api/status", () => controller.status());

  app.post("/api/run/start", async ({ body }) => {
    const { run, name } = await controller.start(body ?? {});
    return { run, name };
  });

  app.post("/api/run/stop", () => ({ run: controller.stop().run }));

  app.get<{ Querystring: { after?: string } }>("/api/log", ({ query }) =>
    controller.logBook.since(Number(query.after) || 0),
  );

  app.get<{ Querystring: { of?: string } }>("/api/history", ({ query }) =>
    history.of(String(query.of ?? "rate").split(",")),
  );

  app.post<BoardRequest>("/api/boards/:board/hv", ({ params, body }) => {
    const board = boardIn(controller, params.board);
    const { config, plugins } = controller.experiment;
    if (!isRecord(body))
      throw new PulsebusError("USAGE", 'send a command such as { "action": "off", "channel": 0 }');
    // The sink adds the set points from its options. Switching off must work without it.
    const sink = Object.keys(config.sinks).find(
      (name) => plugins.get(name)?.name === "hv" && config.sinks[name].options.board === board,
    );
    return controller.bus.command(body.action === "on" ? (sink ?? board) : board, "hv", body, 30_000);
  });
}
