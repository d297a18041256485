export { builtInPlugins, createRegistry, families } from "./built-in.js";
export { main } from "./main.js";
export { publishedSchemas } from "./schemas.js";
