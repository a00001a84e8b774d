import { expect, test } from "vitest";
import { readResults } from "../../src/index.js";
import { RunRecord } from "../../src/records/record.js";
import { CLI, Project, until } from "../support/project.js";
import { jsonOf, SEARCH, search, storeOf } from "./support.js";

test("a record holds the graph, the timings, the gathers and every failed attempt", async () => {
  const project = Project.of(SEARCH);
  const good = await RunRecord.load(storeOf(project), (await search(project, [1, 2])).runId);
  expect(good.vertices.map(({ kind, sources }) => [kind, sources])).toEqual([
    ["task", []],
    ["task", [0]],
    ["task", [0]],
    ["gather", [1, 2]],
    ["task", [3]],
    ["result", [4]],
  ]);
  const [load, fit] = good.settlements.map(({ timing }) => timing);
  expect(fit.start).toBeGreaterThanOrEqual(load.start + load.ms);
  expect([...good.gatheredAt.keys()]).toEqual([3]);

  const bad = await RunRecord.load(storeOf(project), (await search(project, [5])).runId);
  expect(bad.failures.map(({ vertex, error, retriedAttempt }) => [vertex, error.message, retriedAttempt])).toEqual([
    [1, "diverged", 1],
    [1, "diverged", undefined],
  ]);
});

test("a run is listed while it goes, and as killed after its process died", async () => {
  const project = Project.of(`
    const wait = task("wait", async ({ ms }) => (await sleep(ms), { ms }));
    export default pipeline("waits", () => ({ all: wait({ ms: sweep([1, 60000]) }).ms }));
  `);
  const { child, done } = project.start([CLI, "run", "pipeline.ts", "--workers", "2"]);
  const read = () => readResults("wait", { store: storeOf(project) }).catch(() => undefined);
  await until(async () => (await read())?.results[0].state === "ran");
  expect((await read()).run.state).toBe("running");
  child.kill("SIGKILL");
  await done;
  expect(await jsonOf(project, "runs")).toMatchObject([{ state: "killed", name: "waits", instances: 2 }]);
  expect((await read()).results).toMatchObject([
    { state: "ran", outputs: { ms: 1 } },
    { state: "unfinished", config: { wait: { ms: 60000 } } },
  ]);
});
