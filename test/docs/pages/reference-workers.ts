import assert from "node:assert/strict";

const hooks: string[] = [];
const startTelemetry = () => void hooks.push("telemetry");
const loadFonts = () => void hooks.push("fonts");
const loadModel = () => void hooks.push("setup");
const readPage = ({ page }: { page: number }) => ({ text: `${page}: ${hooks.join(" ")}` });

// The page's samples go here.

assert.equal(outputs.text?.[0]?.value, "1: telemetry fonts setup");
