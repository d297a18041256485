import { render } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Status } from "@pulsebus/core";
import type { SettingsView } from "../src/index.js";
import { get, send, useAction, usePoll } from "./api.js";
import { timeOf } from "./figures.js";
import { Header } from "./header.js";
import { Cuts } from "./views/cuts.js";
import { HighVoltage } from "./views/high-voltage.js";
import { Oscilloscope } from "./views/oscilloscope.js";
import { Pipeline } from "./views/pipeline.js";
import { Runs } from "./views/runs.js";
import { Settings } from "./views/settings.js";
import { Spectra } from "./views/spectra.js";
import { Statistics } from "./views/statistics.js";
import { Empty, Problem, Select } from "./widgets.js";

const VIEWS = [
  { id: "spectra", title: "Spectra", View: Spectra },
  { id: "cuts", title: "Cuts", View: Cuts },
  { id: "oscilloscope", title: "Oscilloscope", View: Oscilloscope },
  { id: "statistics", title: "Statistics", View: Statistics },
  { id: "pipeline", title: "Pipeline", View: Pipeline },
  { id: "settings", title: "Settings", View: Settings },
  { id: "high-voltage", title: "High voltage", View: HighVoltage },
  { id: "runs", title: "Runs and log", View: Runs },
];

const prefersDark = matchMedia("(prefers-color-scheme: dark)");

/** Draws the page anew when the address or the system's theme changes. */
function useRedraw(): void {
  const [, setCount] = useState(0);
  useEffect(() => {
    const redraw = () => setCount((count) => count + 1);
    addEventListener("hashchange", redraw);
    prefersDark.addEventListener("change", redraw);
  }, []);
}

function Login() {
  const login = useAction();
  const submit = (event: Event) => {
    event.preventDefault();
    const token = new FormData(event.target as HTMLFormElement).get("token");
    login.run(() => send("login", { token }));
  };
  return (
    <form class="card login" onSubmit={submit}>
      <h1>Pulsebus</h1>
      <p>This control room needs its token: the value of PULSEBUS_TOKEN on the server.</p>
      <input name="token" type="password" aria-label="Token" />
      <button class="primary">Enter</button>
      <Problem error={login.error} />
    </form>
  );
}

function App() {
  useRedraw();
  const [theme, setTheme] = useState(localStorage.getItem("theme") ?? "system");
  document.documentElement.dataset.theme =
    theme === "system" ? (prefersDark.matches ? "dark" : "light") : theme;
  const { value: status, error, at = 0 } = usePoll(() => get<Status>("status"), 400);
  const { value: settings } = usePoll(status && (() => get<SettingsView>("settings")), 10_000, [
    status?.settingsVersion,
    error === undefined,
  ]);

  if (error?.status === 401) return <Login />;
  if (!status || !settings)
    return <Empty>{error ? `${error.message} This page keeps trying.` : "Connecting…"}</Empty>;
  const stale =
    error &&
    `No connection since ${timeOf(at)}: all that you see is from then. The run and the high voltage go on without this page, which reconnects by itself.`;
  const { id, title, View } = VIEWS.find((view) => `#${view.id}` === location.hash) ?? VIEWS[0];
  document.title = `${stale ? "stale" : status.state} · ${status.name} · Pulsebus`;
  const chooseTheme = (chosen: string) => {
    localStorage.setItem("theme", chosen);
    setTheme(chosen);
  };
  return (
    <div class={stale ? "stale" : ""}>
      <Header status={status} stale={stale}>
        <nav aria-label="Views">
          {VIEWS.map((view) => (
            <a href={`#${view.id}`} aria-current={view.id === id ? "page" : undefined}>
              {view.title}
            </a>
          ))}
          <span class="grow" />
          <span class="row">
            <span class={stale ? "bad" : "good"}>{stale ? "○ Disconnected" : "● Connected"}</span>
            <Select
              label="Theme"
              value={theme}
              options={["system", "light", "dark"].map((name) => [name, name])}
              onChange={chooseTheme}
            />
          </span>
        </nav>
      </Header>
      <main aria-label={title}>
        <View status={status} settings={settings} />
      </main>
    </div>
  );
}

render(<App />, document.body);
