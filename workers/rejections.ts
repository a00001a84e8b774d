// Node reports a rejection that nothing handles only once the thread is otherwise idle. By then a quick task has
// returned and its result is taken. Waiting for that moment costs more than a tiny task, so only those wait that need to.
import { promiseHooks } from "node:v8";

let made = 0;
let stop: (() => void) | undefined;

const count = (): void => void made++;

/** How many promises this thread has made, not counting those since `stopCountingPromises`. */
export function promisesMade(): number {
  if (stop) return made;
  // Bun has no such hooks, so there every task is taken to make some.
  if (process.versions.bun) return (made += 2);
  stop = promiseHooks.onInit(count) as () => void;
  return made;
}

/** Counting slows every promise down. */
export function stopCountingPromises(): void {
  stop?.();
  stop = undefined;
}
