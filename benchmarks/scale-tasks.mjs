// The pipelines of `scale.mjs`.
import { file, gather, pipeline, sweep, task } from "millrace";

const range = task("range", ({ from, count }) => ({ all: Array.from({ length: count }, (_, n) => from + n) }));
const row = task("row", ({ i }) => ({ row: { id: i, name: `row ${i}` } }));
const countRows = task("countRows", ({ all }) => ({ count: all.length }));
const stamp = task("stamp", ({ path }) => ({ path, ranAt: Date.now() }));

export const rows = pipeline("rows", ({ from, count }) =>
  countRows({ all: gather(row({ i: sweep(range({ from, count }).all) }).row) }),
);

export const overFile = pipeline("overFile", ({ path }) => stamp({ path: file(path) }));
