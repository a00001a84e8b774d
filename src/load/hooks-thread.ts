import { register } from "node:module";
import { pinnedSources } from "./files.js";
import { importLogPort } from "./import-log.js";
import { takenPrecompiled } from "./precompile.js";

let started = false;

/** Hands `import` over to Node's hooks thread, which can load anything but takes about 50 ms to start. */
export function startHooksThread(): void {
  if (started) return;
  started = true;
  const port = importLogPort();
  const data = { sources: new Map(pinnedSources()), precompiled: takenPrecompiled(), port };
  register(new URL("./loader-hooks.js", import.meta.url), { data, transferList: port ? [port] : [] });
}

export function hasHooksThread(): boolean {
  return started;
}
