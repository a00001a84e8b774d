import { expect, test } from "vitest";
import { logsIn, Project } from "../support/project.js";

const TASKS = `
import { aggregate, pipeline, task } from "millrace";
import { setTimeout as sleep } from "node:timers/promises";
export const wait = task("wait", async ({ ms, b = 0 }) => (await sleep(ms), { sum: ms + b }), { setup() {}, teardown() {} });
export const keep = pipeline("keep", ({ sum }) => ({ sums: aggregate(sum) }));
`;

const FILES = {
  "tasks.mjs": TASKS,
  "p.yaml": `
pipeline:
  components:
    strict: { runner: wait, inputs: { ms: 60000 }, timeoutMs: 50 }
    patient: { runner: wait, inputs: { ms: 120 } }
    always: { runner: wait, inputs: { ms: 1 }, cache: false }
    ignoring: { runner: wait, inputs: { ms: 2, b: 5 }, ignore: [b] }
    plain: { runner: wait, inputs: { ms: 2 }, dependencies: [ignoring] }
  runAll: true
  outputs: { plain: plain.sum }
`,
  "m.yaml": `
modules:
  - { name: wait, type: wait, group: g1, timeoutMs: 60000 }
  - { name: keep, type: keep, group: g2, depends_on: [wait] }
groups: [{ name: g2, options: { replicas: 2 } }]
`,
  "main.mjs": `
import { loadPipeline, open, run } from "millrace";
import * as tasks from "./tasks.mjs";
const file = await loadPipeline("p.yaml", { tasks });
const options = { workers: 1, keepGoing: true, quiet: true };
const runs = [await run(file, options), await run(file, options)];
const service = await open(await loadPipeline("m.yaml", { tasks }), { ...options, store: "memory", logLevel: "trace" });
const { logDir } = await service.run({ ms: 3 });
const flushed = (await service.flush()).outputs;
await service.close();
console.log(JSON.stringify({ runs, flushed, logDir }));
`,
};

test("workers keep to the options of each component, and log a task's life at the level trace", async () => {
  const project = new Project({ ...FILES, "tmp/.keep": "" });
  const { stdout, stderr } = await project.node(["main.mjs"], { TMPDIR: project.path("tmp") });
  expect(stdout, stderr).not.toBe("");
  const { runs, flushed, logDir } = JSON.parse(stdout);
  expect(runs[0].errors).toMatchObject([{ task: "strict", kind: "timeout" }]);
  expect(runs[0].outputs).toEqual({ plain: 2 });
  expect(runs[1].counts).toMatchObject({ ran: 1, cached: 3, failed: 1 });
  expect(flushed).toEqual({ keep: { sums: [3] } });
  const events = (folder) =>
    Object.values(logsIn(folder)).flatMap((lines) => lines.flatMap(({ event }) => event ?? []));
  expect(events(logDir)).toEqual(["setup", "run", "teardown"]);
  expect(events(runs[0].logDir)).toEqual([]);
});
