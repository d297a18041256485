import { PulsebusError, suggest, type Controller } from "@pulsebus/core";

export interface BoardRequest {
  Params: { board: string };
  Querystring: Record<string, string | undefined>;
}

export class NotFound extends PulsebusError {
  constructor(message: string) {
    super("USAGE", message);
  }
}

export function nameAmong(entries: object, kind: string, name: string): string {
  if (Object.hasOwn(entries, name)) return name;
  throw new NotFound(`there is no ${kind} "${name.slice(0, 64)}".${suggest(name, Object.keys(entries))}`);
}

export const boardIn = (controller: Controller, name: string) =>
  nameAmong(controller.experiment.config.boards, "board", name);

/** A query's values, with those that are numbers as numbers. `texts` names the keys that stay as they are. */
export function argumentsOf(
  query: Record<string, string | undefined>,
  texts: string[] = [],
): Record<string, string | number | undefined> {
  const isNumber = (key: string, value = "") =>
    !texts.includes(key) && value !== "" && Number.isFinite(Number(value));
  return Object.fromEntries(
    Object.entries(query).map(([key, value]) => [key, isNumber(key, value) ? Number(value) : value]),
  );
}
