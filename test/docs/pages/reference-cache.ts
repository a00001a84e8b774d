import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { run } from "millrace";

const parse = task("parse", ({ path }: { path: string }) => ({ rows: readFileSync(path, "utf8") }));

// The page's samples go here.

const both = pipeline("both", () => chosen({ x: double({ x: 1 }).y }));
assert.deepEqual((await run(both, { workers: 1 })).outputs, { y: 6 });

for (const name of ["train.csv", "a.csv", "b.csv"]) writeFileSync(name, name);
await run(parseAll, { isolation: "inline" });
writeFileSync("b.csv", "edited");
assert.deepEqual((await run(parseAll, { isolation: "inline" })).counts, { ran: 1, cached: 2, failed: 0, skipped: 0 });
