import assert from "node:assert/strict";

// The page's samples go here.

assert.equal(outputs.first, "fig");
