import { register } from "node:module";
import { pinnedSources } from "./files.js";

let started = false;

/** Hands `import` over to Node's hooks thread, which can load anything but takes about 50 ms to start. */
export function startHooksThread(): void {
  if (started) return;
  started = true;
  register(new URL("./loader-hooks.js", import.meta.url), { data: new Map(pinnedSources()) });
}

export function hasHooksThread(): boolean {
  return started;
}
