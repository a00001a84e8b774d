import { existsSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { toAge } from "../../src/cli/units.js";
import { collectGarbage, listRuns, readResults } from "../../src/index.js";
import { Recorder } from "../../src/records/recorder.js";
import { thisProcess } from "../../src/store/owner.js";
import { Project, until } from "../support/project.js";
import { changeSummary, jsonOf, listing, SEARCH, search, storeOf } from "./support.js";

const DAY_MS = 86_400_000;
const countsOf = ({ removed }) => Object.fromEntries(Object.entries(removed).map(([kind, { count }]) => [kind, count]));
const statesOf = async (store, task, run) =>
  (await readResults(task, { store, run })).results.map(({ state }) => state);

/** Two runs that share `load` and the rate 2. */
async function twoRuns() {
  const project = Project.of(SEARCH);
  const first = await search(project, [1, 2]);
  const second = await search(project, [2, 3]);
  project.takeNotes();
  return { project, store: storeOf(project), first, second };
}

test("--run removes a record, its logs and what only it used, as its dry run said", async () => {
  const { project, store, first, second } = await twoRuns();
  const before = listing(project.path(".millrace"));
  const planned = await jsonOf(project, "gc", "--run", first.runId, "--dry-run");
  expect(listing(project.path(".millrace"))).toEqual(before);
  expect(countsOf(planned)).toMatchObject({ results: 2, files: 1, runs: 1 });
  await expect(collectGarbage({ store, run: "search" })).rejects.toThrow('2 runs are named "search"');
  expect(await jsonOf(project, "gc", "--run", first.runId)).toEqual(planned);
  expect(existsSync(first.logDir)).toBe(false);
  expect(await listRuns({ store })).toMatchObject([{ id: second.runId }]);
  await search(project, [1, 2, 3]);
  expect(project.takeNotes()).toEqual(["fit 1"]);
});

test("age counts from the last use", async () => {
  const { store, second } = await twoRuns();
  const later = Date.now() + 10 * DAY_MS;
  await changeSummary(store, second.runId, { updatedAt: later - DAY_MS });
  const clock = vi.spyOn(Date, "now").mockReturnValue(later);
  const report = await collectGarbage({ store, olderThanMs: toAge("7d") }).finally(() => clock.mockRestore());
  expect(countsOf(report)).toMatchObject({ results: 2, runs: 1 });
  expect(await statesOf(store, "fit")).toEqual(["cached", "ran"]);
  expect(await statesOf(store, "load")).toEqual(["cached"]);
});

test("a size limit takes the least recently used first, and --task only that task", async () => {
  const { store, first } = await twoRuns();
  const { keptBytes } = await collectGarbage({ store });
  const report = await collectGarbage({ store, maxBytes: keptBytes - 1 });
  expect(countsOf(report)).toMatchObject({ results: 1, runs: 0 });
  expect(report.keptBytes).toBe(keptBytes - report.freedBytes);
  expect(await statesOf(store, "fit", first.runId)).toEqual(["collected", "ran"]);

  await expect(collectGarbage({ store, task: "fti" })).rejects.toThrow('Did you mean "fit"?');
  await collectGarbage({ store, task: "fit" });
  expect(await statesOf(store, "fit")).toEqual(["collected", "collected"]);
  expect(await statesOf(store, "best")).toEqual(["ran"]);
});

test("leftovers go, checkpoints last as long as their run's record, and the user's files stay", async () => {
  const project = Project.of(SEARCH);
  const { runId } = await search(project, [1, 5], "--keep-going");
  const store = storeOf(project);
  const mine = ["files/ab/abc.txt", "results/old/a.log", "tmp/a", `logs/${runId}/a.txt`, "documents/runs/a.md"];
  const dead = thisProcess().replace(/_\d+_/, "_99999999_");
  const leftovers = [`files/aa/${"a".repeat(64)}.dir/x`, `tmp/${dead}-t1/x`, "documents/records/aaaaaaaaaa"];
  // The checkpoint of a request of a service that was killed.
  leftovers.push(`documents/checkpoints/v1/run-aaaaaaaaaa/3/7/${"a".repeat(32)}`);
  project.write(Object.fromEntries([...mine, ...leftovers].map((name) => [`.millrace/${name}`, "text"])));
  const present = (names) => names.filter((name) => existsSync(project.path(`.millrace/${name}`)));

  expect(countsOf(await collectGarbage({ store }))).toEqual({
    results: 0,
    files: 1,
    checkpoints: 1,
    runs: 1,
    scratch: 1,
  });
  expect(present(leftovers)).toEqual([]);
  const { stdout } = await project.cli(["gc", "--max-size", "0"]);
  expect(stdout).toMatch(/checkpoints +1 .*Freed .*; 0 B left/s);
  expect(present(mine)).toEqual(mine);
});

test("what a run may have seen, having started during the removal, is put back", async () => {
  const { project, store } = await twoRuns();
  const arriving = new Recorder(store, "pipeline");
  const remove = store.removeResults.bind(store);
  store.removeResults = async (scope, keys) => {
    await arriving.open();
    await remove(scope, keys);
  };
  const report = await collectGarbage({ store, maxBytes: 0 });
  await arriving.close();
  expect(report).toMatchObject({ liveRuns: 1, removed: { results: { count: 0 }, files: { count: 0 } } });
  expect((await search(project, [1, 2])).counts).toMatchObject({ ran: 0, cached: 4 });
});

test("the harshest collection, over and over, takes nothing from a live run", async () => {
  const project = Project.of(`
    const gate = task("gate", async ({ open }) => {
      note("gate");
      while (!open && !fs.existsSync("go")) await sleep(5);
      return { open: true };
    }, { cache: false });
    const make = task("make", async ({ i }, ctx) => {
      if (ctx.attempt === 1) {
        await ctx.save("seed", i);
        throw new Error("once more");
      }
      note("make " + i);
      await sleep(30);
      fs.writeFileSync(ctx.dir + "/n", String(await ctx.load("seed")));
      return { path: ctx.dir + "/n", big: new Float64Array(5000).fill(i) };
    }, { retries: 1, backoffMs: 30 });
    const add = task("add", ({ paths, bigs }) => ({
      sum: paths.reduce((sum, { value }, i) => sum + Number(fs.readFileSync(value, "utf8")) + bigs[i].value[4999], 0),
    }));
    const junk = task("junk", () => ({ big: new Float64Array(5000).fill(39) }));
    export default pipeline("busy", () => {
      const open = process.env.WARM_UP === "1";
      if (open) junk({});
      const { path, big } = make({ i: sweep(range(open ? 10 : 40)), after: gate({ open }).open });
      return add({ paths: gather(path), bigs: gather(big) });
    });
  `);
  await project.run([], { WARM_UP: "1" });
  project.takeNotes();
  const store = storeOf(project);
  let result;
  const running = project.run().then((ended) => (result = ended));
  await until(() => project.notes().includes("gate"));
  const [{ id }] = await listRuns({ store });
  await expect(collectGarbage({ store, run: id })).rejects.toThrow("still going");
  expect(countsOf(await collectGarbage({ store, maxBytes: 0 }))).toMatchObject({ results: 1, runs: 1 });
  project.write({ go: "" });
  let rounds = 0;
  await until(async () => {
    rounds += (await collectGarbage({ store, maxBytes: 0, olderThanMs: 0 })).liveRuns;
    return result;
  });
  await running;
  expect(rounds).toBeGreaterThan(5);
  expect(result).toMatchObject({ ok: true, outputs: { sum: 39 * 40 }, counts: { cached: 10, ran: 32 } });
  expect(result.stderr).not.toContain("missing or damaged");
  expect(project.takeNotes()).toEqual(["gate", ...Array.from({ length: 30 }, (_, i) => `make ${i + 10}`)]);
});
