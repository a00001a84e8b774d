import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { cancelRun, runResult, runStatus } from "../../src/detached/follow.js";
import { collectGarbage } from "../../src/records/gc/collect.js";
import { readResults } from "../../src/records/results.js";
import { listRuns } from "../../src/records/runs.js";
import { writeChecked, writeJson } from "../../src/store/documents.js";
import { thisProcess } from "../../src/store/owner.js";
import { changeSummary, SEARCH, search, storeOf } from "../records/support.js";
import { Project } from "../support/project.js";

// What a later release may leave in a store that this one still opens.

const LATER = "later release of millrace";
const everything = { maxBytes: 0, olderThanMs: 0 };

async function contents(store, names) {
  const documents = await Promise.all(names.map((name) => store.readDocument(name)));
  expect(documents).not.toContain(undefined);
  return documents;
}

test("a later run is refused by id, and keeps its record, logs and checkpoints", async () => {
  const project = Project.of(SEARCH);
  const { runId, logDir } = await search(project, [5]);
  const store = storeOf(project);
  await changeSummary(store, runId, { version: 2 });
  const names = [`runs/${runId}`, `records/${runId}`, ...(await store.listDocuments("checkpoints"))];
  expect(names).toHaveLength(3);
  const before = await contents(store, names);

  expect(await listRuns({ store })).toEqual([]);
  for (const use of [runStatus, runResult, cancelRun]) await expect(use(runId, { store })).rejects.toThrow(LATER);
  await expect(readResults("fit", { store })).rejects.toThrow(LATER);
  await collectGarbage({ store, ...everything });
  expect(await contents(store, names)).toEqual(before);
  expect(readFileSync(`${logDir}/worker-0.log`, "utf8")).toContain("diverged");
});

test("later durations, checkpoints, claims, records and results outlast a run and the harshest gc", async () => {
  const project = Project.of(SEARCH);
  const { runId } = await search(project, [1]);
  const store = storeOf(project);
  const [history] = await store.listDocuments("history");
  const documents = {
    [history]: { version: 2 },
    [`live/${thisProcess().replace(/_\d+_/, "_99999999_")}-t1`]: { version: 2 },
    [`checkpoints/v2/run-aaaaaaaaaa/1/${"a".repeat(32)}`]: {},
    [`detached/${runId}/outcome`]: { version: 2 },
  };
  for (const [name, value] of Object.entries(documents)) await writeJson(store, name, value);
  await changeSummary(store, runId, { detached: true });
  await writeChecked(store, "records/bbbbbbbbbb", Buffer.of(2, 0));
  await writeChecked(store, "runs/cccccccccc", Buffer.from("no JSON"));
  await store.writeDocument("runs/dddddddddd", Buffer.from(`f74d5202${"00".repeat(20)}`, "hex"));
  const names = [...Object.keys(documents), "records/bbbbbbbbbb", "runs/cccccccccc", "runs/dddddddddd"];
  const before = await contents(store, names);

  await expect(runResult(runId, { store })).rejects.toThrow(LATER);
  expect(await search(project, [2])).toMatchObject({ ok: true, counts: { cached: 1 } });
  await collectGarbage({ store, ...everything });
  expect(await contents(store, names)).toEqual(before);
});
