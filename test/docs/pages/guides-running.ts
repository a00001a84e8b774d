import assert from "node:assert/strict";

// The page's samples go here.

assert.deepEqual(result.counts, { ran: 0, cached: 5, failed: 0, skipped: 0 });
