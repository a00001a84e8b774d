import assert from "node:assert/strict";
import { run, task } from "millrace";
import { fit } from "./search.js";

class NetworkError extends Error {}
const download = task("download", ({ url }: { url: string }) => ({ body: url.repeat(2) }));
const measure = task("measure", ({ body }: { body: string }) => ({ size: body.length }));
const connect = task("connect", () => ({ connected: true }));
const upload = task("upload", () => Promise.reject(new NetworkError("No route")));
const queueForLater = task("queueForLater", () => ({ queued: true }));
const disconnect = task("disconnect", () => ({ connected: false }));

// The page's samples go here.

const all = workflow("all", [train, measureAll, send], { outputs: ["trainLoss", "size", "queued", "connected"] });
const { outputs } = await run(all, { inputs: { trainSet: new Float64Array(100), urls: ["a", "bb"] }, workers: 1 });
assert.deepEqual(outputs, { trainLoss: 0, size: [2, 4], queued: true, connected: false });
