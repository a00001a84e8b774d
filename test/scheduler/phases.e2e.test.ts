import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

/** `timed` notes when each attempt starts and ends. Appends are atomic, so the notes are in order of time. */
const TIMED = `
const timed = async (phase, value, ms = 15) => { note("+" + phase); await sleep(ms); note("-" + phase); return value; };
`;

/** The phases in the order that they ran, having checked that no two overlapped. */
function turnsIn(project) {
  const turns = [];
  let running = 0;
  for (const line of project.notes()) {
    if (line.slice(1) !== turns.at(-1)) {
      expect(running, project.notes().join(" ")).toBe(0);
      turns.push(line.slice(1));
    }
    running += line[0] === "+" ? 1 : -1;
  }
  project.takeNotes();
  return turns;
}

test("phases wait for retries, concurrent calls and computed sweeps, and are in no key", async () => {
  const project = Project.of(`${TIMED}
    const list = task("list", async () => { await sleep(150); return { xs: [1, 2, 3] }; });
    const first = task("first", async ({ x }) => {
      await timed("a");
      if (!fs.existsSync("tried")) { fs.writeFileSync("tried", ""); throw new Error("once"); }
      return { x };
    }, { phase: "a", retries: 1, backoffMs: 40, estimateMs: 1000 });
    const late = task("late", ({ x }) => timed("a", { x }), { phase: "a" });
    const side = task("side", ({ x }) => timed("b", { x }), { phase: "b", concurrency: 4 });
    export default pipeline("p", () => ({
      side: side({ x: sweep(range(6)) }).x, first: first({ x: 0 }).x, late: late({ x: sweep(list({}).xs) }).x,
    }));`);
  expect((await project.run()).counts.ran).toBe(11);
  expect(turnsIn(project)).toEqual(["a", "b"]);
  project.edit("pipeline.ts", 'phase: "b"', 'phase: "c"');
  expect((await project.run()).counts).toMatchObject({ ran: 0, cached: 11 });
});

test("a phase waits for one that it depends on through a gather, which a failure ends too", async () => {
  const project = Project.of(`${TIMED}
    const a = task("a", async ({ x }) => { await timed("a"); if (x < 0) throw new Error("no"); return { x }; }, { phase: "a" });
    const free = task("free", () => ({ x: 1 }));
    const b = task("b", ({ x }) => timed("b", { x }), { phase: "b" });
    const long = task("long", () => timed("b", { x: 1 }), { phase: "b", estimateMs: 5000 });
    export default pipeline("p", () => ({
      long: long({}).x, b: b({ x: free({ all: gather(a({ x: sweep([1, 2]) }).x) }).x }).x, lost: b({ x: a({ x: -1 }).x }).x,
    }));`);
  expect((await project.run(["--keep-going"])).counts).toMatchObject({ ran: 5, failed: 1, skipped: 1 });
  expect(turnsIn(project)).toEqual(["a", "b"]);
});

test("a file's components name phases, and duplicate keys in two of them run once", async () => {
  const component = (name, x, phase) => `    ${name}: { runner: work, inputs: { x: ${x} }, phase: ${phase} }\n`;
  const project = Project.of(`export const work = task("work", ({ x }) => { note(x); return { y: x }; });`, {
    "p.yaml": `version: 1\npipeline:\n  name: p\n  components:\n${component("one", 1, "a")}${component("two", 1, "b")}${component("three", "two.y", "b")}`,
  });
  const { code, stderr } = await project.cli(["run", "p.yaml", "--tasks", "pipeline.ts"]);
  expect(code, stderr).toBe(0);
  expect(project.notes()).toEqual(["1"]);
  project.write({
    "p.yaml":
      project.read("p.yaml").replace("x: 1 }, phase: a", "x: 2 }, phase: a") +
      component("four", "three.y", "a") +
      component("five", "one.y", "b"),
  });
  expect((await project.cli(["check", "p.yaml", "--tasks", "pipeline.ts"])).stderr).toContain("both ways");
});

const BOTH_WAYS = `${TIMED}
  const a = task("a", ({ x }) => timed("a", { x }), { phase: "load" });
  const b = task("b", ({ x }) => timed("b", { x }), { phase: "fit" });
  const p = pipeline("p", () => { const half = b({ x: a({ x: 1 }).x }).x; return { half, whole: a({ x: half }).x }; });`;

test("phases that depend on each other both ways are refused, unless the outputs leave that out", async () => {
  const project = Project.of(`${BOTH_WAYS} export default p;`);
  for (const command of [["run"], ["run", "--dry-run"], ["check"]]) {
    const { code, stderr } = await project.cli([...command, "pipeline.ts"]);
    expect(code).toBe(2);
    expect(stderr).toContain('"a#2" (phase "load") depends on "b" (phase "fit")');
  }
  expect(project.notes()).toEqual([]);
  expect((await project.run(["--output", "half"])).outputs).toEqual({ half: 1 });
});

test("a service refuses two phases", async () => {
  const project = new Project({
    "serve.mjs": `import { open, pipeline, task } from "millrace";
      const [a, b] = ["a", "b"].map((phase) => task(phase, () => ({}), { phase }));
      await open(pipeline("p", () => { a({}); b({}); }));`,
  });
  expect((await project.node(["serve.mjs"])).stderr).toContain("A service cannot keep phases apart");
});

test("a workflow opens a phase again for a later step", async () => {
  const project = Project.of(`import { step, workflow } from "millrace/workflow"; ${TIMED}
    const a = task("a", () => timed("a", {}), { phase: "a" });
    const b = task("b", () => timed("b", {}), { phase: "b" });
    export default workflow("w", [step(a), step(b), step(a)]);`);
  expect((await project.run()).code).toBe(0);
  expect(turnsIn(project)).toEqual(["a", "b", "a"]);
});

test("overlapping calls of a workflow that need opposite orders take turns", async () => {
  const project = Project.of(`import { forEach, ifThen, set, workflow } from "millrace/workflow"; ${TIMED}
    const a = task("a", ({ x }) => timed("a", { x }), { phase: "a", cache: false });
    const b = task("b", ({ x }) => timed("b", { x }), { phase: "b", cache: false });
    const ab = pipeline("ab", () => ({ y: b({ x: a({ x: 1 }).x }).x }));
    const ba = pipeline("ba", () => ({ y: a({ x: b({ x: 2 }).x }).x }));
    export default workflow("w", [set({ ns: [0, 1, 0, 1] }), forEach("n", "ns", ifThen("n", ab, ba), { parallel: 4 })]);`);
  expect((await project.run()).counts.ran).toBe(8);
  expect(turnsIn(project).length).toBeGreaterThanOrEqual(3);
});

test("a branch that is not taken and a fallback let their phases end", async () => {
  const project = Project.of(`${TIMED}
    const no = task("no", () => ({ on: false }));
    const a = task("a", async ({ x }) => { await timed("a"); throw new Error("no " + x); }, { phase: "a" });
    const b = task("b", ({ x }) => timed("b", { x }), { phase: "b" });
    export default pipeline("p", () => ({
      chosen: when(no({}).on, () => a({ x: 1 }).x, () => b({ x: 2 }).x),
      saved: fallback(a({ x: 3 }).x, () => b({ x: 4 }).x),
    }));`);
  expect((await project.run()).outputs).toEqual({ chosen: 2, saved: 4 });
  expect(turnsIn(project)).toEqual(["a", "b"]);
});

test("a damaged value pauses the open phase, which resumes before any other", async () => {
  const project = Project.of(`${TIMED}
    const make = task("make", () => timed("a", { big: new Uint8Array(3_000_000).fill(7) }), { phase: "a" });
    const read = task("read", ({ big, n }) => timed("b", { x: big[n] }), { phase: "b" });
    const other = task("other", ({ n }) => timed("c", { n }, 0), { phase: "c" });
    export default pipeline("p", ({ n }) => ({ x: read({ big: make({}).big, n }).x, n: other({ n }).n }));`);
  await project.run(["--input", "n=0"]);
  project.takeNotes();
  const files = readdirSync(project.path(".millrace"), { recursive: true }).map((name) =>
    project.path(`.millrace/${name}`),
  );
  for (const path of files.filter((path) => statSync(path).size > 2_000_000)) {
    chmodSync(path, 0o644);
    writeFileSync(path, readFileSync(path).fill(9, 1000, 2000));
  }
  expect((await project.run(["--input", "n=1"])).outputs).toEqual({ x: 7, n: 1 });
  expect(turnsIn(project).join("")).toMatch(/^(abc|cab)$/);
});
