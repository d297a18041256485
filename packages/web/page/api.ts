import { useEffect, useRef, useState } from "preact/hooks";
import type { OptionProblem } from "@pulsebus/core";

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly problems: OptionProblem[] = [],
  ) {
    super(message);
  }
}

type Query = Record<string, string | number | undefined>;

async function request<T>(path: string, init: RequestInit): Promise<T> {
  const response = await fetch(`api/${path}`, init).catch(() => {
    throw new ApiError("The server does not answer. Check that pulsebus serve is still running.", 0);
  });
  const body = (await response.json()) as { error?: string; problems?: OptionProblem[] };
  if (!response.ok) throw new ApiError(body.error ?? response.statusText, response.status, body.problems);
  return body as T;
}

export function get<T>(path: string, query: Query = {}): Promise<T> {
  const given = Object.entries(query).flatMap(([key, value]) =>
    value === undefined ? [] : [[key, String(value)]],
  );
  return request<T>(given.length > 0 ? `${path}?${new URLSearchParams(given).toString()}` : path, {
    signal: AbortSignal.timeout(4000),
  });
}

export const send = <T>(path: string, body: object = {}, method = "POST") =>
  request<T>(path, { method, body: JSON.stringify(body) });

export interface Polled<T> {
  value?: T;
  error?: ApiError;
  /** When `value` came, by `Date.now()`. */
  at?: number;
}

/**
 * Asks again `everyMs` after each answer, and at once when `key` changes. There is never more than one request
 * under way, and none from a hidden tab, so a slow browser costs the server less and not more.
 */
export function usePoll<T>(
  ask: (() => Promise<T>) | undefined,
  everyMs: number,
  key: unknown = "",
): Polled<T> {
  const [polled, setPolled] = useState<Polled<T>>({});
  const latest = useRef(ask);
  latest.current = ask;
  useEffect(() => {
    let [over, timer] = [false, 0];
    const poll = async () => {
      try {
        const value = document.hidden ? undefined : await latest.current?.();
        if (!over && value !== undefined) setPolled({ value, at: Date.now() });
      } catch (error) {
        if (!over) setPolled((before) => ({ ...before, error: error as ApiError }));
      }
      if (!over) timer = window.setTimeout(() => void poll(), document.hidden ? 300 : everyMs);
    };
    void poll();
    return () => {
      over = true;
      clearTimeout(timer);
    };
  }, [JSON.stringify(key), everyMs, ask === undefined]);
  return polled;
}

/** Runs what a button does, and keeps its error for display. */
export function useAction() {
  const [state, setState] = useState<{ busy: boolean; error?: ApiError }>({ busy: false });
  const run = (work: () => Promise<unknown>) => {
    setState({ busy: true });
    work().then(
      () => setState({ busy: false }),
      (error: ApiError) => setState({ busy: false, error }),
    );
  };
  return { ...state, run, clear: () => setState({ busy: false }) };
}
