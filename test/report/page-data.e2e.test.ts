import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { BarKind } from "../../src/report/page/data.js";
import { CLI, Project, until } from "../support/project.js";
import { IMPORTS } from "../workflow/support.js";
import { columnsOf, criticalNodes, dataIn, report, STUDY } from "./page-support.js";

test("a run, the same run from the cache, and what is left as its store decays", async () => {
  const project = Project.of(STUDY);
  const { runId } = await project.run(["--input", "rates=[2,10]"]);
  const data = await report(project);
  const { bars, nodes } = data.timeline;
  const barsOf = (name, kind) =>
    bars.kind.flatMap((own, bar) => (own === kind && nodes.name[bars.node[bar]] === name ? bar : []));
  expect(bars.length[barsOf("load", BarKind.Setup)[0]]).toBeGreaterThan(39);
  const [load] = barsOf("load", BarKind.Ran);
  expect(bars.transfer[load]).toBeGreaterThan(0);
  expect(bars.length[load] - bars.transfer[load]).toBeGreaterThan(59);
  expect([barsOf("fit", BarKind.Retried).length, criticalNodes(data), data.notes]).toEqual([
    1,
    ["fetch", "load", "fit"],
    [],
  ]);
  expect(data.failures[0].log.match(/fitting/g)).toHaveLength(1);
  expect(project.read("report.html")).not.toMatch(new RegExp(`hunter2|${project.dir}`));

  await project.run(["--input", "rates=[2,10]"]);
  const cached = await report(project);
  expect([cached.counts.cached, cached.timeline.bars.start, columnsOf(cached, "fit").loss]).toEqual([11, [], [50, 10]]);

  for (const folder of ["logs", "results"]) rmSync(project.path(`.millrace/${folder}`), { recursive: true });
  const bare = await report(project, runId.slice(0, 6));
  expect(columnsOf(bare, "fit")).toMatchObject({ state: ["collected", "collected"], "fit.rate": [2, 10] });
  expect([bare.notes[0], bare.failures[0].log]).toEqual([
    expect.stringContaining("no longer has"),
    expect.stringContaining("no log"),
  ]);

  const path = project.path(`.millrace/documents/records/${runId}`);
  const whole = readFileSync(path);
  for (const left of [whole.subarray(0, whole.length >> 1), Buffer.from(whole).fill(7, 20, 30), Buffer.of()]) {
    writeFileSync(path, left);
    expect((await report(project, runId)).notes.join()).toContain("damaged");
  }
});

test.each([
  ["SIGKILL", "killed", BarKind.Unfinished],
  ["SIGINT", "cancelled", BarKind.Failed],
])("a run while it goes on, and after %s", async (signal, state, kind) => {
  const project = Project.of(`
    const wait = task("wait", (_, { signal }) => new Promise((_, no) => { setTimeout(no, 60000); signal.onabort = no; }));
    export default pipeline("slow", () => ({ done: wait({}).done }));`);
  const { child, done } = project.start([CLI, "run", "pipeline.ts", "--workers", "1"]);
  let live;
  await until(async () => {
    const { stdout } = await project.cli(["report", "--out", "-"]);
    return stdout && (live = dataIn(stdout)).timeline.bars.kind.includes(BarKind.Unfinished);
  });
  expect([live.state, live.counts.unfinished]).toEqual(["running", 1]);
  child.kill(signal);
  await done;
  const ended = await report(project);
  expect([ended.state, ended.timeline.bars.kind.at(-1)]).toEqual([state, kind]);
});

test("a workflow's steps follow each other, and its secrets stay out", async () => {
  const project = Project.of(`${IMPORTS}
    const link = task("link", ({ apiKey, n }) => (n === 1 && block(100), { url: "https://db/" + apiKey, token: 987654321, n }));
    const links = pipeline("links", ({ apiKey }) => ({ all: gather(link({ apiKey, n: sweep([1, 2]) }).n) }));
    const login = task("login", ({ apiKey }) => { throw new Error("refused " + apiKey); });
    export default workflow("job", [links, login]);`);
  // On one worker the slow instance is not the last to end, yet the next step has waited for it.
  await project.run(["--input", "apiKey=hunter2", "--workers", "1"]);
  const data = await report(project);
  expect(project.read("report.html")).not.toMatch(/hunter2|987654321/);
  expect(data.failures).toMatchObject([{ isMild: false, headline: expect.stringContaining("refused ***") }]);
  expect(criticalNodes(data)).toEqual(["links/link", "login"]);
  expect(columnsOf(data, "links/link")).toMatchObject({ n: [1, 2], token: ["***", "***"] });
});

test("the library reports on a service and a plan, as the command does", async () => {
  const project = Project.of(`
    import { InvalidError, open, plan, report } from "millrace";
    const half = task("half", ({ n }, { log }) => { block(20); log.info("got " + n); block(20); if (n % 2) throw new Error("odd"); return { n }; });
    const service = await open(pipeline("halves", ({ n }) => half({ n })), { workers: 1, isolation: "inline", quiet: true });
    for (const n of [2, 3, 4]) await service.run({ n });
    await service.close();
    fs.writeFileSync("service.html", await report());
    const tasks = [{ name: "b", duration: 2, after: ["a"], phase: "late" }, { name: "a", duration: 1 }, { name: "c", duration: 2 }];
    const planned = await plan(tasks, { cores: 2 });
    fs.writeFileSync("plan.html", await report(planned));
    for (const bad of ["nobody", { store: "x" }, [planned], { ...planned, cores: 1 }])
      await report(bad).catch((error) => note(error instanceof InvalidError));
    for (const [source, options] of [[planned, { format: "trace" }], [undefined, { format: "pdf" }], [undefined, { fromat: "html" }]])
      await report(source, options).catch((error) => console.log(error.message));`);
  project.write({ "main.mjs": project.read("pipeline.ts") });
  const { code, stdout } = await project.node(["main.mjs"]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/Only a run has a trace.*\n.*format.*html.*trace.*\n.*Did you mean "format"/);
  const { counts, failures } = await report(project);
  expect(project.read("service.html")).toBe(project.read("report.html"));
  expect([counts.ran, failures[0].log.match(/got \d/g)]).toEqual([2, ["got 3"]]);
  const plan = dataIn(project.read("plan.html"));
  expect([criticalNodes(plan), plan.timeline.phases]).toEqual([["a", "b"], [{ name: "late", start: 1, end: 3 }]]);
  expect(project.notes()).toEqual(["true", "true", "true", "true"]);
});

test("a graph of many nodes is folded by task, and a bad --out loses nothing", async () => {
  const project = Project.of(
    `const inc = task("inc", ({ n }) => ({ n: n + 1 }));
    export default pipeline("chain", () => ({ n: range(500).reduce((n) => inc({ n }).n, 0) }));`,
    { "tasks.txt": "A\n2\n\n\nEND\n" },
  );
  const refusal = async (...args) => {
    const { code, stderr } = await project.cli(args);
    return `${code} ${stderr}`;
  };
  expect(await refusal("report")).toMatch(/^2 error: No runs are recorded/);
  await project.run();
  expect((await report(project)).timeline.critical).toHaveLength(500);
  expect(project.read("report.html").match(/<g data-box/g)).toHaveLength(1);
  expect(await refusal("report", "--out", "pipeline.ts")).toMatch(
    /^2 error: --out must name a file that ends in .html/,
  );
  expect(await refusal("report", "--out", "pipeline.ts/a.html")).toMatch(/^2 .*Cannot write/s);
  expect(await refusal("plan", "tasks.txt", "--cores", "1-2", "--out", "a.html")).toMatch(/^2 .*one plan/);
  expect(project.read("pipeline.ts")).toContain("chain");
});
