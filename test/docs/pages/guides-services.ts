import assert from "node:assert/strict";

const decodeFrame = ({ frame }: { frame: number }) => ({ pixels: new Uint8Array(frame) });
const findObjects = ({ pixels }: { pixels: Uint8Array }) => ({ objects: pixels.length });
const loadModel = () => ({});

// The page's samples go here.

assert.deepEqual((await frames.run({ frame: 3 })).outputs, { objects: 3 });
