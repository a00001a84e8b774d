// One key has a result for each content of the file that its task reads.
import { rmSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { collectGarbage, readResults } from "../../src/index.js";
import { RunRecord } from "../../src/records/record.js";
import { readRun } from "../../src/records/runs.js";
import { runData } from "../../src/report/html/run-page.js";
import { Project } from "../support/project.js";
import { storeOf } from "./support.js";

function projectThat(body) {
  const project = Project.of(`
    const read = task("read", ({ i }) => { const text = fs.readFileSync("in.txt", "utf8"); ${body}; return { text }; });
    export default pipeline("p", () => ({ text: read({ i: sweep([1]) }).text }));`);
  const runWith = (text) => (project.write({ "in.txt": text }), project.run(["--workers", "1"]));
  return { project, store: storeOf(project), runWith };
}

test("an earlier run shows its own result, and never one for an earlier content of the file", async () => {
  const { project, store, runWith } = projectThat('fs.writeFileSync("out.txt", text)');
  const ids = [];
  for (const text of ["alpha", "alpha", "bravo", "bravo"]) ids.push((await runWith(text)).runId);
  const page = JSON.stringify(await runData(store, await readRun(store, ids[0]), await RunRecord.load(store, ids[0])));
  expect([page.includes("alpha"), page.includes("bravo")]).toEqual([true, false]);

  rmSync(project.path("out.txt"));
  expect((await runWith("bravo")).counts.ran).toBe(1);
  const shown = [];
  for (const run of ids) {
    const [{ state, outputs }] = (await readResults("read", { store: storeOf(project), run })).results;
    shown.push(`${state} ${outputs.text}`);
  }
  expect(shown).toEqual(["ran alpha", "cached alpha", "replaced bravo", "replaced bravo"]);
});

test.each([
  ["is in use, though the file had another content in between", ["alpha", "bravo"], ["alpha"]],
  ["was in use until the file changed", ["alpha"], ["alpha", "bravo"]],
])("gc keeps a result that %s", async (_, old, recent) => {
  const { store, runWith } = projectThat("");
  for (const text of old) await runWith(text);
  const since = Date.now();
  for (const text of recent) await runWith(text);
  const now = vi.spyOn(Date, "now").mockReturnValue(since);
  await collectGarbage({ store, olderThanMs: 0 }).finally(() => now.mockRestore());
  expect((await runWith("alpha")).counts).toMatchObject({ ran: 0, cached: 1 });
});
