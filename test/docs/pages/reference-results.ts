import assert from "node:assert/strict";

// The page's samples go here.

assert.deepEqual(
  results.map(({ outputs }) => outputs?.loss),
  [90, 0, 9],
);
assert.equal(lineage.results.length, 5);
for (const page of [ofRun, ofPlan]) assert.match(page, /^<!doctype html>/i);
assert.match(svg, /^<svg/);
