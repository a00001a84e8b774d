export function batchesOf<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

/** Runs at most `most` acts at once, each after the one given `most` before it. A failure is only its own caller's. */
export function limiter(most: number): <T>(act: () => Promise<T>) => Promise<T> {
  const latest: Promise<unknown>[] = [];
  let count = 0;
  return (act) => {
    const i = count++ % most;
    const result = (latest[i] ?? Promise.resolve()).then(act);
    latest[i] = result.catch(() => {});
    return result;
  };
}

/** Maps in order, with enough requests at once to hide a server's latency. None starts after a failure. */
export function mapOverlapped<T, U>(items: readonly T[], map: (item: T) => Promise<U>): Promise<U[]> {
  const limit = limiter(16);
  let failed: Promise<U> | undefined;
  const start = (item: T): Promise<U> => failed ?? map(item).catch((error) => (failed = Promise.reject(error)));
  return Promise.all(items.map((item) => limit(() => start(item))));
}
