import assert from "node:assert/strict";
import { run } from "millrace";

// The page's samples go here.

const { errors } = await run(search, { workers: 1 });
assert.equal(errors[0]?.kind, "timeout");
assert.deepEqual((await run(get, { inputs: { url: "data:,hello" }, isolation: "inline" })).outputs, { text: "hello" });
