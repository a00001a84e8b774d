import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { loadPipeline, run } from "millrace";

// The page's samples go here.

const options = { isolation: "inline", store: "memory" } as const;
mkdirSync("notes/old", { recursive: true });
writeFileSync("notes/a.txt", "a b");
writeFileSync("notes/old/b.txt", "c d e");
writeFileSync("sales.csv", "item,price\ntea,2\nbun,3\n");
assert.deepEqual((await run(countWords, options)).outputs, { total: 5 });
assert.deepEqual((await run(countRows, options)).outputs, { total: 2 });
assert.equal((await run(await loadPipeline("count.yaml", { tasks: { words, rows } }), options)).counts.ran, 2);
