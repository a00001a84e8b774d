import type { Registry } from "../compose/registry.js";

/** What the project around `folder` and its dependencies offer in their package.json, each under its package's name. */
export function installedRegistry(folder = "."): Promise<Registry<Record<string, (...args: never) => unknown>>> {
  return import("./lazy.js").then((lazy) => lazy.loadInstalled(folder));
}
