import assert from "node:assert/strict";

// The page's samples go here.

assert.deepEqual(outputs, { winner: { fit: { rate: 0.01 } } });
