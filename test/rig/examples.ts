import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "jsonc-parser";
import { ROOT } from "./lab.js";

export const examplePath = (name) => join(ROOT, "examples", name);
export const example = (name) => parse(readFileSync(examplePath(`${name}.json`), "utf8"));
