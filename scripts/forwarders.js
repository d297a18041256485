// The package `pulsebus` holds all of packages/, whose members import each other as @pulsebus/*.
// A tarball can hold no links, so packages/node_modules gets a small package for each name that forwards to it.
// They are part of every build, since npm runs no hook of its own for packing a git dependency.
import { mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { root, workspaces } from "./workspaces.js";

for (const { folder, manifest } of workspaces) {
  const forwarder = join(root, "packages/node_modules", manifest.name);
  mkdirSync(forwarder, { recursive: true });
  const exports = {};
  for (const [entry, target] of Object.entries(manifest.exports)) {
    const name = entry === "." ? "index" : entry.slice(2).replaceAll("/", "-");
    const line = `export * from "../../../${basename(folder)}/${target.default.slice(2)}";\n`;
    for (const extension of ["js", "d.ts"]) writeFileSync(join(forwarder, `${name}.${extension}`), line);
    exports[entry] = { types: `./${name}.d.ts`, default: `./${name}.js` };
  }
  const { name, version, type } = manifest;
  writeFileSync(join(forwarder, "package.json"), JSON.stringify({ name, version, type, exports }, null, 2));
}
