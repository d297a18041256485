// Bundles the control room's page with its libraries, so that it needs no internet.
import { join } from "node:path";
import { build } from "esbuild";

const web = join(import.meta.dirname, "../packages/web");
await build({
  entryPoints: ["app.tsx", "style.css", "index.html", "icon.svg"].map((name) => join(web, "page", name)),
  outdir: join(web, "dist/page"),
  loader: { ".html": "copy", ".svg": "copy" },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  logLevel: "warning",
});
