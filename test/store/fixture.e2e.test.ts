import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  collectGarbage,
  listRuns,
  readLineage,
  readResults,
  report,
  runResult,
  runStatus,
  savedArgs,
  savedPipelines,
  schedules,
} from "../../src/index.js";
import { copy, MONEY } from "./fixtures.js";

// Users have stores like this one. If a test here fails, mend the code: the fixture is never made again.

const OUTPUTS = { winner: { fit: { rate: 0.01 } }, text: "one\ntwo\n" };
const ALL_CACHED = { ran: 0, cached: 5, failed: 0, skipped: 0 };

test("the runs are read back, with their lineage, errors, logs and reports", async () => {
  const { project, store, json } = copy();
  const runs = await listRuns({ store });
  expect(runs).toMatchObject([
    { name: "once", state: "succeeded", counts: ALL_CACHED },
    { name: "submitted", state: "succeeded", counts: ALL_CACHED },
    { name: "bad", state: "failed", pipeline: "resumes", counts: { failed: 1 } },
    { name: "good", state: "succeeded", pipeline: "search", instances: 5, workers: 1, counts: { ran: 5 } },
  ]);
  expect((await json("runs")).map(({ id }) => id)).toEqual(runs.map(({ id }) => id));
  expect((await readResults("train", { store })).results).toMatchObject([
    { state: "failed", error: { kind: "threw", name: "RangeError", message: "diverged" } },
  ]);
  const { results } = await readLineage("fit[1]", { store });
  expect(results).toMatchObject([
    { instance: "load", state: "cached", inputs: { size: 1000 }, computed: { runId: runs[3].id } },
    { instance: "fit[1]", state: "cached", inputs: { rate: 0.01 }, sources: ["load"] },
  ]);
  expect((await project.cli(["logs", "good"])).stdout).toMatch(/INFO \(load\): loading size=1000/);
  expect((await project.cli(["logs", "bad"])).stdout).toMatch(/saved epoch 3[^]*ERROR \(train\): failed: diverged/);
  expect(await project.cli(["report", "bad", "--out", "bad.html"])).toMatchObject({ code: 0 });
  expect(project.read("bad.html")).toContain("diverged");
  const { traceEvents } = JSON.parse(await report("good", { store, format: "trace" }));
  expect(traceEvents.find(({ name }) => name === "load").dur).toBeGreaterThan(190_000);
});

test("a detached run's result, what is saved and the schedules are read back", async () => {
  const { store, json } = copy();
  const { id, logDir } = await runStatus("submitted", { store });
  expect(logDir).toBe(join(store, "logs", id));
  const result = { ok: true, runId: id, counts: ALL_CACHED, errors: [], logDir };
  expect(await runResult(id, { store })).toEqual({ ...result, outputs: { ...OUTPUTS, money: MONEY } });
  expect(await json("result submitted")).toEqual({ ...result, outputs: { ...OUTPUTS, money: { cents: 250 } } });

  expect(await savedPipelines({ store }).list()).toMatchObject([{ id: "search" }]);
  expect(await savedArgs({ store }).load("small")).toEqual({ size: 1000 });
  const fired = await runStatus("once", { store });
  const all = await schedules({ store }).list();
  expect(all).toMatchObject([
    { id: "hourly", everyMs: 3_600_000, overlap: "allow", next: expect.any(Date), last: undefined },
    { id: "nightly", cron: "30 2 * * *", timeZone: "Europe/Oslo", missed: "skip", next: expect.any(Date) },
    { id: "once", pipeline: "saved:search", next: undefined, last: { runId: fired.id, state: "succeeded" } },
  ]);
  expect(await json("schedule list")).toEqual(JSON.parse(JSON.stringify(all)));
});

test("gc finds no garbage, the cache serves the whole pipeline, and a task resumes from its checkpoint", async () => {
  const { store, json } = copy();
  expect(await collectGarbage({ store })).toMatchObject({ freedBytes: 0, liveRuns: 0 });
  for (const what of ["pipeline.ts --input size=1000", "saved:search --args saved:small"])
    expect(await json(`run ${what} --workers 1`)).toMatchObject({ outputs: OUTPUTS, counts: ALL_CACHED });
  // The saved pipeline has one history, whether it is run here or in a process of its own.
  expect(readdirSync(join(store, "documents/history"))).toHaveLength(3);
  expect(await json("run pipeline.ts#resumes --workers 1")).toMatchObject({ outputs: { epoch: 3 } });
  // A worker reads the stored large value, shared value and folder.
  expect(await json("run pipeline.ts --input size=1000 --workers 1 --force fit+")).toMatchObject({
    outputs: OUTPUTS,
    counts: { ran: 3, cached: 2 },
  });
});

test("the recorded durations give a plan, and the recorded code a reason", async () => {
  const { project, json } = copy();
  const { schedule } = await json("plan pipeline.ts --input size=1000 --cores 1");
  const { start, end } = schedule.find(({ task }) => task === "load");
  expect(end - start).toBeCloseTo(356.9);
  project.edit("values.ts", "250", "251");
  const { planned } = await json("run pipeline.ts --input size=1000 --dry-run");
  expect(planned[0]).toMatchObject({ task: "kinds", reason: "everyKind in values.ts changed" });
});
