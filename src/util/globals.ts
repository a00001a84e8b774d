/**
 * State that every copy of millrace in a thread must share. There are two copies when a globally installed command
 * runs a project that has its own, or when a test runner loads the package beside Node.
 */
export function sharedState<T>(name: string, create: () => T): T {
  const holder = globalThis as unknown as Record<symbol, T | undefined>;
  return (holder[Symbol.for(`millrace.${name}`)] ??= create());
}

/** A worker runs modules and bodies again to find its tasks. What they would warn of then has been said already. */
export const worker: { isFindingTasks(): boolean } = sharedState("worker", () => ({ isFindingTasks: () => false }));

/** An event of `process`, just before Ctrl-Z stops it. */
export const PAUSING: symbol = Symbol.for("millrace.pausing");
