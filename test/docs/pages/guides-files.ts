import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { run } from "millrace";

// The page's samples go here.

writeFileSync("sales.csv", "item,price\ntea,2\nbun,3\n");
const { outputs } = await run(sales, { isolation: "inline", store: "memory" });
assert.equal(outputs.counts?.[0]?.value, 2);
