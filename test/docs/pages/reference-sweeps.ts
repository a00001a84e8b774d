import assert from "node:assert/strict";
import { run, task } from "millrace";

type Setting = { rate: number; depth: number };
const fit = task("fit", ({ rate }: Setting) => ({ loss: rate }));
const train = task("train", ({ setting }: { setting: Setting }) => ({ loss: setting.rate }));

// The page's samples go here.

assert.deepEqual(settings, [
  { rate: 0.1, depth: 3 },
  { rate: 0.2, depth: 3 },
]);
assert.equal(varied.map(({ a, b }) => `(${a}, ${b})`).join(", "), "(1, 4), (2, 4), (3, 4), (1, 5)");
const options = { isolation: "inline", store: "memory" } as const;
assert.equal((await run(grid, options)).counts.ran, 4);
assert.equal((await run(pairs, options)).counts.ran, 2);
assert.equal((await run(search, options)).counts.ran, 2);
