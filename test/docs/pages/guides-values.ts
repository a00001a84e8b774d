import assert from "node:assert/strict";
import { pipeline, run } from "millrace";

// The page's samples go here.

const read = task("read", ({ table, rows }: { table: Float64Array; rows: unknown[] }) => ({
  shared: table.buffer instanceof SharedArrayBuffer,
  count: rows.length,
}));
const both = pipeline("both", () => read({ table: build().table, rows: generate({ count: 3 }).rows }));
assert.deepEqual((await run(both, { workers: 1 })).outputs, { shared: true, count: 3 });
