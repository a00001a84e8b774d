import assert from "node:assert/strict";
import { run } from "millrace";

// The page's samples go here.

const { outputs } = await run(download, { inputs: { url: "data:,hello" }, isolation: "inline" });
assert.deepEqual(outputs, { body: "hello" });
