import assert from "node:assert/strict";

// The page's samples go here.

assert.deepEqual([makespan, schedule.length], [5.5, 3]);
