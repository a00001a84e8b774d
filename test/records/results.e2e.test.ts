import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { listRuns, OmittedValue, readResults } from "../../src/index.js";
import { Project } from "../support/project.js";
import { jsonOf, listing, SEARCH, search, storeOf } from "./support.js";

test("runs, results and lineage tell what each run did", async () => {
  const project = Project.of(SEARCH);
  const first = await search(project, [3, 1], "--name", "baseline", "--project", "spam");
  const second = await search(project, [3, 5, 4], "--keep-going");
  const store = storeOf(project);

  expect(await jsonOf(project, "runs")).toMatchObject([
    { id: second.runId, state: "failed", name: "search", counts: second.counts, logDir: second.logDir },
    { id: first.runId, state: "succeeded", name: "baseline", project: "spam", counts: first.counts },
  ]);
  expect((await project.cli(["runs", "--project", "spam"])).stdout).toMatch(/^run .*\n\w{10} +succeeded .* spam\n$/);
  expect(await listRuns({ store, limit: 1 })).toMatchObject([{ id: second.runId }]);

  const fits = await jsonOf(project, "results", "fit");
  expect(fits).toMatchObject([
    { state: "cached", config: { fit: { rate: 3 } }, outputs: { loss: 10000 }, computed: { runId: first.runId } },
    { state: "failed", config: { fit: { rate: 5 } }, error: { name: "RangeError", message: "diverged" } },
    { state: "ran", config: { fit: { rate: 4 } }, outputs: { loss: 20000 }, computed: { runId: second.runId } },
  ]);
  expect(readFileSync(`${fits[2].dir}/model.txt`, "utf8")).toBe("rate 4");
  expect((await readResults("best", { store })).results).toMatchObject([{ state: "skipped" }]);

  const csv = await project.cli(["results", "fit", "--run", first.runId.slice(0, 6), "--format", "csv"]);
  expect(csv.stdout).toMatch(
    /^instance,state,fit.rate,loss,ms,dir\r\nfit\[0\],ran,3,10000,.*\r\nfit\[1\],ran,1,-10000,/,
  );

  expect(await jsonOf(project, "lineage", "best", "--run", "baseline")).toMatchObject([
    { instance: "load", sources: [], inputs: { size: 10000 } },
    { instance: "fit[0]", sources: ["load"], inputs: { rate: 3, xs: { omitted: "unstored" } } },
    { instance: "fit[1]", sources: ["load"] },
    { instance: "best", sources: ["fit[0]", "fit[1]"], computed: { runId: first.runId } },
  ]);

  expect((await readResults("load", { store })).results[0].outputs.xs[9999]).toBe(9999);
  const { xs } = (await readResults("load", { store, maxValueBytes: 1000 })).results[0].outputs;
  expect(xs).toBeInstanceOf(OmittedValue);
  for (const { id } of await store.listFiles()) await store.removeFile(id);
  expect((await readResults("load", { store })).results[0].outputs.xs).toMatchObject({ omitted: "missing" });

  await search(project, [3], "--force", "load");
  expect((await readResults("load", { store, run: "baseline" })).results).toMatchObject([{ state: "replaced" }]);

  await expect(readResults("fti", { store })).rejects.toThrow('Did you mean "fit"?');
  await expect(readResults("fit[7]", { store })).rejects.toThrow("up to fit[0]");
  await expect(readResults("fit", { store, run: "baselin" })).rejects.toThrow('Did you mean "baseline"?');
  await expect(readResults("fit", { store, project: "spa" })).rejects.toThrow('Did you mean "spam"?');
  await expect(listRuns({ store, limt: 1 })).rejects.toThrow('Did you mean "limit"?');
});

test("awkward values are shown briefly and safely, from the latest run that has the task", async () => {
  const project = Project.of(`
    class Point { constructor(x) { this.x = x; } }
    registerCodec(Point, { encode: ({ x }) => x, decode: (x) => new Point(x) });
    const odd = task("odd", () => ({
      text: "\\x1b[2J\\x9b", "=cmd": "=1+1", state: new Point(4), big: new Uint8Array(1e6), list: range(500),
    }));
    const fresh = task("fresh", () => ({ n: 1 }), { cache: false });
    export default pipeline("odd", () => void (odd({ table: sweep([new Uint8Array(9000)]) }), fresh({})));
    export const other = pipeline("other", () => fresh({}));
  `);
  await project.run(["--name", "\x1b]0;title\x07"]);
  await project.cli(["run", "pipeline.ts#other"]);
  const [table, csv, json, runs, unknown] = await Promise.all([
    ...["table", "csv", "json"].map((format) => project.cli(["results", "odd", "--format", format])),
    project.cli(["runs"]),
    project.cli(["results", "odd", "--run", "nonesuch"]),
  ]);
  for (const { stdout, stderr } of [table, csv, json, runs, unknown])
    expect((stdout + stderr).replace(/\r?\n/g, "")).not.toMatch(/\p{Cc}/u);
  expect(table.stderr).toMatch(/The latest run, \w+, has no "odd"/);
  expect(table.stdout).toMatch(/<not stored, 9.01 kB> .*class: 'Point', data: 4.*<large value, 1 MB> .*488 more items/);
  expect(table.stdout.length).toBeLessThan(600);
  expect(csv.stdout).toMatch(/^instance,state,odd.table,text,'=cmd,outputs.state,big,list,ms\r\n.*,'=1\+1,/);
  const [{ outputs }] = JSON.parse(json.stdout);
  expect([outputs.text, outputs.big.length]).toEqual(["\x1b[2J\x9b", 1e6]);
  expect((await readResults("fresh", { store: storeOf(project) })).results).toMatchObject([{ state: "uncached" }]);
});

test("without a store, the commands say so and create nothing", async () => {
  const project = new Project({ "plain/file.txt": "" });
  const commands = [["runs"], ["results", "fit"], ["gc"], ["gc", "--store", "plain"], ["runs", "--store", "memory"]];
  const [runs, results, gc, plain, memory] = await Promise.all(commands.map((args) => project.cli(args)));
  expect(runs).toMatchObject({ code: 0, stderr: expect.stringContaining("No runs are recorded") });
  expect(results).toMatchObject({ code: 2, stderr: expect.stringContaining("Run a pipeline first") });
  for (const ended of [gc, plain]) expect(ended.stdout).toContain("Nothing to remove");
  expect(memory).toMatchObject({ code: 2, stderr: expect.stringContaining("keeps nothing") });
  expect(() => listing(project.path(".millrace"))).toThrow("ENOENT");
  expect(listing(project.path("plain"))).toEqual(["file.txt"]);
});

test("a store in place of the options, or of a run, is refused without its password", async () => {
  const project = Project.of(SEARCH);
  await search(project, [1]);
  const store = storeOf(project);
  const address = "redis://user:hunter2@127.0.0.1:1";
  const refusal = (shown) => `The options must be an object, not ${shown}. To name a store, write { store: ... }.`;

  // A URL has no fields of its own, and so could pass for no options at all.
  for (const given of [address, new URL(address)])
    await expect(listRuns(given)).rejects.toThrow(refusal("'redis://user:***@127.0.0.1:1'"));
  await expect(listRuns(store)).rejects.toThrow(refusal("a store"));
  await expect(listRuns(Promise.resolve({ store }))).rejects.toThrow("not a promise that was not awaited");
  await expect(readResults("fit", { store, run: address })).rejects.toThrow('no run "redis://user:***@127.0.0.1:1"');
});

test("a swept object gets a column for each field", async () => {
  const project = Project.of(`
    const fit = task("fit", () => ({ loss: 1 }));
    export default pipeline("p", () => fit({ params: sweep([{ rate: 1, net: { depth: [2] } }, { rate: 2 }, "auto"]) }));`);
  await project.run();
  const { stdout } = await project.cli(["results", "fit", "--format", "csv"]);
  expect(
    stdout
      .trim()
      .split("\r\n")
      .map((row) => row.split(",").slice(2, -1).join()),
  ).toEqual(["fit.params.rate,fit.params.net.depth,fit.params,loss", "1,[2],,1", "2,,,1", ",,auto,1"]);
});
