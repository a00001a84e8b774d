import assert from "node:assert/strict";

// The page's samples go here.

assert.deepEqual(outputs, { url: "s3://experiments/train.csv" });
