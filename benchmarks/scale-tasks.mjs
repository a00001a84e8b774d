// The pipelines of `scale.mjs`.
import { file, gather, pipeline, sweep, task } from "millrace";

const row = task("row", ({ i }) => ({ row: { id: i, name: `row ${i}` } }));
const countRows = task("countRows", ({ all }) => ({ count: all.length }));
const stamp = task("stamp", ({ path }) => ({ path, ranAt: Date.now() }));

export const rows = pipeline("rows", ({ from, count }) => {
  const i = sweep(Array.from({ length: count }, (_, n) => from + n));
  return countRows({ all: gather(row({ i }).row) });
});

export const overFile = pipeline("overFile", ({ path }) => stamp({ path: file(path) }));
