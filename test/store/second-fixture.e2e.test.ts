import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { collectGarbage, readLineage, readResults, runResult } from "../../src/index.js";
import { copy, SECOND_FIXTURE } from "./fixtures.js";

// Users have stores like this one. If a test here fails, mend the code: the fixture is never made again.

const RUN = "run pipeline.ts --input apiKey=not-a-real-key --workers 1";

test("results serve by what their tasks read, and what was published is still known as ours", async () => {
  const { project, store, json } = copy(SECOND_FIXTURE);
  expect(await collectGarbage({ store })).toMatchObject({ freedBytes: 0 });
  expect((await runResult("second", { store })).outputs.sum).toBe(4680);
  const [rows] = (await readLineage("rows[0]", { store, run: "second" })).results;
  expect(rows).toMatchObject({
    inputs: { apiKey: "***" },
    read: expect.arrayContaining(["scale.txt"]),
    cause: "scale.txt changed",
  });
  expect([rows.outputs.records[39], rows.outputs.said]).toEqual([{ n: 78, key: 14 }, `wrote ${rows.outputs.path}`]);
  expect(JSON.stringify(await json("diff first second"))).toContain("scale.txt");

  expect(await json(RUN)).toMatchObject({ outputs: { sum: 2340 }, counts: { ran: 0, cached: 5 } });
  project.write({ "scale.txt": "2\n", "data.csv": "id\n1\n22\n333\n" });
  expect((await json(`${RUN} --dry-run`)).planned.map(({ task }) => task).sort()).toEqual(["size", "total"]);
  await json(RUN);
  expect(readdirSync(project.path("published")).filter((name) => name.endsWith(".txt"))).toEqual(["1.txt", "333.txt"]);
});

test("a search is all cached, pruned trials too, and a checkpoint keeps its curve", async () => {
  const { store, json } = copy(SECOND_FIXTURE);
  const { results } = await readResults("fit", { store });
  const { outputs, counts } = await json("run pipeline.ts#search --workers 1");
  expect(counts).toMatchObject({ ran: 0, cached: 12 });
  expect(results.map(({ pruned }) => pruned ?? false)).toEqual(outputs.trials.map(({ state }) => state === "pruned"));
  expect(results.some(({ pruned }) => pruned)).toBe(true);
  expect(results[0].metrics.loss).toMatchObject({ steps: [1, 2, 3, 4], last: results[0].outputs.loss + 0.25 });

  expect((await readLineage("train", { store })).results).toMatchObject([
    { inputs: { rate: 2 }, metrics: { loss: { values: [2] } } },
  ]);
  expect(await json("run pipeline.ts#resumes --only failed --workers 1")).toMatchObject({ counts: { ran: 1 } });
  expect((await readResults("train", { store })).results[0].metrics.loss.values).toEqual([2, 1]);
  expect(await json("schedule list")).toMatchObject([{ id: "hourly", everyMs: 3_600_000 }]);
  expect(await json("saved list")).toMatchObject([{ id: "texts", kind: "args" }]);
});
