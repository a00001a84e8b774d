import assert from "node:assert/strict";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { loadPipeline, run, task } from "millrace";

// The page's samples go here.

const shout = task("shout", ({ path }: { path: string }) => ({ loud: path }));
const rows = task("rows", ({ csv }: { csv: Buffer }) => ({ bytes: csv.length }));

mkdirSync("notes/old", { recursive: true });
writeFileSync("notes/a.txt", "a b");
writeFileSync("notes/old/b.txt", "c d e");
writeFileSync("sales.csv", "item,price\ntea,2\nbun,3\n");
const count = await loadPipeline("count.yaml", { tasks: { shout, rows } });
assert.equal((await run(count, { isolation: "inline", store: "memory" })).counts.ran, 2);
assert.deepEqual(readdirSync("out").sort(), [".millrace-published", "loud-a.txt"]);
