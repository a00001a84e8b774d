// The server tells a status from the words of an error, so each of those errors is provoked here.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test, vi } from "vitest";
import { storeIn, withRecords } from "../../src/records/access.js";
import { cancelRequestOf, outcomeHeadOf, OUTCOME_VERSION, SUMMARIES } from "../../src/records/format.js";
import { readOutcome } from "../../src/detached/outcome.js";
import { findRuns } from "../../src/records/runs.js";
import { logOrigin } from "../../src/report/logs/origin.js";
import { refusalFor } from "../../src/serve/errors.js";
import { writeJson } from "../../src/store/documents.js";
import { cancelRun, listRuns, open, pipeline, readResults, run, runResult, savedArgs } from "../../src/index.js";
import { savedPipelines, sweep, task } from "../../src/index.js";
import { submit } from "../../dist/index.js";

const root = mkdtempSync(join(tmpdir(), "millrace-test-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

const INLINE = { isolation: "inline", quiet: true };
const fit = task("fit", ({ rate }) => ({ rate }));
const idle = task("idle", () => ({}));
const main = pipeline("main", () => ({ rate: fit({ rate: sweep([1, 2]) }).rate, unused: idle() }));

/** A new store that has one run. */
async function recorded() {
  const store = mkdtempSync(join(root, "store-"));
  const { runId, logDir } = await run(main, { ...INLINE, store, outputs: ["rate"] });
  const opened = storeIn({ store }, {});
  return { store, runId, logDir, use: (act) => withRecords(opened, "write", () => act(opened)) };
}

function moduleWith(name, text) {
  mkdirSync(join(root, "with blank"), { recursive: true });
  writeFileSync(join(root, "with blank", name), text);
  return join(root, "with blank", name);
}

async function answerTo(attempt) {
  const error = await attempt.then(
    () => expect.unreachable(),
    (thrown) => thrown,
  );
  const { status, body } = refusalFor(error) ?? {};
  return { status, field: body?.field, message: error.message };
}

async function expectStatus(status, attempt) {
  const answer = await answerTo(attempt);
  expect(answer.status, answer.message).toBe(status);
}

const damage = (store, name) => store.writeDocument(name, Buffer.from("{"));

test("what is unknown is 404", async () => {
  const { store, runId, logDir, use } = await recorded();
  await expectStatus(404, readResults("fit", { store: join(root, "empty") }));
  for (const name of ["other", "fit[9]", "idle"]) await expectStatus(404, readResults(name, { store }));
  for (const options of [{ run: "other" }, { project: "other" }, { where: { rate: 9 } }])
    await expectStatus(404, readResults("fit", { store, ...options }));
  await expectStatus(404, readResults("other", { store, run: runId }));
  await expectStatus(404, savedArgs({ store }).load("other"));
  rmSync(logDir, { recursive: true, force: true });
  await expectStatus(404, logOrigin(runId, { store }));

  const [summary] = await use((opened) => findRuns(opened, runId));
  const going = { ...summary, state: "running", detached: true, updatedAt: Date.now() };
  await use((opened) => writeJson(opened, `${SUMMARIES}/${runId}`, going));
  const waiting = expectStatus(404, cancelRun(runId, { store, wait: true }));
  await use(async (opened) => {
    await vi.waitUntil(() => opened.readDocument(cancelRequestOf(runId)), 30_000);
    await opened.removeDocuments(`${SUMMARIES}/${runId}`);
  });
  await waiting;
});

test("a conflict is 409, and a closed service 503", async () => {
  const store = mkdtempSync(join(root, "store-"));
  await savedArgs({ store }).save("taken", {});
  await expectStatus(409, savedArgs({ store }).save("taken", {}));
  const services = [await open(fit, { ...INLINE, store }), await open(fit, { ...INLINE, store })];
  try {
    await vi.waitUntil(async () => (await listRuns({ store })).length === 2, 30_000);
    await expectStatus(409, cancelRun(services[0].runId, { store }));
    await expectStatus(409, cancelRun("fit", { store }));
  } finally {
    for (const service of services) await service.close();
  }
  await expectStatus(503, services[0].run({ rate: 1 }));
});

test("damage is 500", async () => {
  const { store, runId, use } = await recorded();
  await savedArgs({ store }).save("broken", {});
  await use(async (opened) => {
    for (const name of await opened.listDocuments("saved/args")) await damage(opened, name);
    await damage(opened, outcomeHeadOf(runId));
    await expectStatus(500, readOutcome(opened, { id: runId }));
    await writeJson(opened, outcomeHeadOf(runId), { version: OUTCOME_VERSION, problem: "no room" });
    await expectStatus(500, readOutcome(opened, { id: runId }));
  });
  await expectStatus(500, savedArgs({ store }).load("broken"));
  const second = await run(main, { ...INLINE, store });
  await use((opened) => damage(opened, `${SUMMARIES}/${runId}`));
  await expectStatus(500, runResult(runId, { store }));
  await use((opened) => damage(opened, `${SUMMARIES}/${second.runId}`));
  await expectStatus(500, readResults("fit", { store }));
});

test("a pipeline that does not load is 500, also with a blank in its path", async () => {
  const [store, throws] = [join(root, "loading"), moduleWith("throws.mjs", 'throw new Error("no");')];
  await expectStatus(500, submit(throws, { store }));
  await expectStatus(500, savedPipelines({ store }).save("main", main, { tasks: throws }));
  await expectStatus(500, submit(moduleWith("exits.mjs", "process.exit(3);"), { store }));
});

test("a path that is not allowed is 403, and other mistakes are 400, each with its field", async () => {
  const attempt = (options) => run(fit, { ...INLINE, store: "memory", inputs: { rate: 1 }, ...options });
  for (const [options, status, field] of [
    [{ inputs: { rate: "../up" }, inputDirs: [] }, 403, "inputs.rate"],
    [{ inputs: {} }, 400, "inputs.rate"],
    [{ outputs: ["other"] }, 400, "outputs"],
    [{ workers: 0 }, 400, "workers"],
  ])
    expect(await answerTo(attempt(options))).toMatchObject({ status, field });
  expect(await answerTo(savedArgs({ store: root }).load(" "))).toMatchObject({ status: 400, field: "id" });
});
