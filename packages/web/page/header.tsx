import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Status } from "@pulsebus/core";
import { send, useAction } from "./api.js";
import { clock, count, scaled } from "./figures.js";
import { NumberInput, TextInput } from "./widgets.js";

const TONES: Partial<Record<Status["state"], string>> = {
  running: "good",
  configured: "warn",
  armed: "warn",
  stopping: "warn",
  failed: "bad",
};

function RunFigures({ status: { run, lastRun, boards } }: { status: Status }) {
  const total = (key: "events" | "rate") => Object.values(boards).reduce((sum, board) => sum + board[key], 0);
  if (!run) {
    return lastRun ? (
      <a href="#runs" class={lastRun.status === "complete" ? "good" : "bad"}>
        Run {lastRun.run} was {lastRun.status}
      </a>
    ) : (
      <span class="dim">No run yet</span>
    );
  }
  return (
    <>
      <span class="figure">Run {run.number}</span>
      <span class="figure" role="timer">
        {clock(run.elapsedS)}
        {run.limits.durationS && <small> of {clock(run.limits.durationS)}</small>}
      </span>
      <span>
        {count(total("events"))}
        {run.limits.events && ` of ${count(run.limits.events)}`} events
      </span>
      <span>{scaled(total("rate"), "Hz")}</span>
      <span class="dim">{run.comment?.slice(0, 80)}</span>
    </>
  );
}

/** What is always in sight: the state, the run's controls, and whatever is wrong. */
export function Header({
  status,
  stale,
  children,
}: {
  status: Status;
  stale?: string;
  children: ComponentChildren;
}) {
  const [durationS, setDurationS] = useState<number>();
  const [events, setEvents] = useState<number>();
  const [comment, setComment] = useState("");
  const [start, stop] = [useAction(), useAction()];
  const resting = status.state === "idle" || status.state === "failed";
  // A button that is really disabled would lose the keyboard's focus.
  const canStart = resting && !start.busy && !stale;
  const canStop = !resting && status.state !== "stopping";
  const errors = new Set([start.error?.message, stop.error?.message, status.error].filter(Boolean));
  const begin = (event: Event) => {
    event.preventDefault();
    if (!canStart) return;
    stop.clear();
    start.run(() => send("run/start", { durationS, events, comment: comment || undefined }));
  };
  return (
    <header>
      <div class="row">
        <h1>{status.name}</h1>
        <span
          class={`state ${stale ? "bad" : (TONES[status.state] ?? "dim")}`}
          role="status"
          aria-label="State"
        >
          {stale ? "unknown" : status.preview ? "preview" : status.state}
        </span>
        <RunFigures status={status} />
        <span class="grow" />
        <form class="choices" onSubmit={begin}>
          {resting && (
            <>
              <NumberInput
                label="Time limit in seconds"
                placeholder="seconds"
                value={durationS}
                onChange={setDurationS}
              />
              <NumberInput label="Event limit" placeholder="events" value={events} onChange={setEvents} />
              <TextInput label="Comment" placeholder="comment" value={comment} onChange={setComment} />
            </>
          )}
          <button class="primary" aria-disabled={!canStart}>
            Start run
          </button>
          <button
            type="button"
            class="danger"
            aria-disabled={!canStop}
            onClick={() => canStop && stop.run(() => send("run/stop"))}
          >
            Stop run
          </button>
        </form>
      </div>
      {children}
      {stale && (
        <p class="banner" role="alert">
          {stale}
        </p>
      )}
      {!stale && errors.size + status.alarms.length > 0 && (
        <ul class="banner" aria-label="Alarms" aria-live="assertive">
          {[...errors].map((message) => (
            <li>⚠ {message}</li>
          ))}
          {status.alarms.map(({ source, message }) => (
            <li>
              ⚠ <b>{source}:</b> {message}
            </li>
          ))}
        </ul>
      )}
    </header>
  );
}
