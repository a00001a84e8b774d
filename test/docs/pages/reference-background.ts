import assert from "node:assert/strict";

const signal = AbortSignal.abort();

// The page's samples go here.

assert.match(state, /^(running|succeeded)$/);
assert.equal(counts.failed, 0);
assert.deepEqual([ok, outputs], [true, { winner: { fit: { rate: 0.01 } } }]);

assert.deepEqual(
  (await all.list()).map((schedule) => schedule.id),
  ["hourly"],
);

assert.deepEqual(small.outputs, { winner: { fit: { rate: 0.1 } } });
assert.equal((await run(copy, { inputs: { size: 10 } })).counts.cached, 5);
