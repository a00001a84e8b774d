import assert from "node:assert/strict";
import { run } from "millrace";

// The page's samples go here.

const options = { isolation: "inline", store: "memory" } as const;
assert.deepEqual((await run(tested, { ...options, inputs: { "test.tag": "a" } })).outputs, { "test.loss": 0.1 });
assert.deepEqual((await run(plain, { ...options, inputs: { tag: "a" } })).outputs, { loss: 0.1 });
assert.deepEqual((await run(models.get("slow"), { ...options, inputs: { tag: "a" } })).outputs, { loss: 0.01 });
