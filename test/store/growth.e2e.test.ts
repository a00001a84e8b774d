import { existsSync, statSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { PRELUDE, Project, until } from "../support/project.js";

/** Notes each call of `fs[name]` that the main thread makes for a path in `data`. */
const noting = (target: string, name: string) => `
const fs = require("node:fs"), real = ${target}.${name};
if (require("node:worker_threads").isMainThread)
  ${target}.${name} = (path, ...rest) => {
    if (String(path).includes("/data/")) fs.appendFileSync("calls.txt", "x");
    return real(path, ...rest);
  };
require("node:module").syncBuiltinESMExports();`;

async function countCalls(project: Project, flags: string[] = []) {
  project.write({ "calls.txt": "" });
  const result = await project.run(flags, { NODE_OPTIONS: "-r ./count.cjs" });
  expect(result.code, result.stderr).toBe(0);
  return project.read("calls.txt").length;
}

async function withLargeFile(source: string) {
  const files = { "data/large": "a".repeat(2 ** 21), "count.cjs": noting("fs.promises", "open") };
  const project = Project.of(source, files);
  utimesSync(project.path("data/large"), 1000, 1000);
  const { ctimeMs } = statSync(project.path("data/large"));
  await until(() => Date.now() > ctimeMs + (ctimeMs % 1000 ? 100 : 2600));
  return project;
}

test("a file() is hashed once over several runs, and again after an edit that keeps its size and time", async () => {
  const project = await withLargeFile(`
    const first = task("first", ({ path }) => ({ letter: fs.readFileSync(path, "utf8")[0] }));
    export default pipeline("p", () => first({ path: file("data/large") }));`);
  expect(await countCalls(project, ["--dry-run"])).toBe(1);
  expect(existsSync(project.path(".millrace"))).toBe(false);
  expect([await countCalls(project), await countCalls(project)]).toEqual([1, 0]);
  project.write({ "data/large": "b".repeat(2 ** 21) });
  utimesSync(project.path("data/large"), 1000, 1000);
  expect((await project.run()).outputs).toEqual({ letter: "b" });
});

test("a large file that a task read is hashed by one later run only", async () => {
  const project = await withLargeFile(`
    const first = task("first", () => ({ letter: fs.readFileSync("data/large", "utf8")[0] }));
    export default pipeline("p", () => first());`);
  await countCalls(project);
  expect([await countCalls(project), await countCalls(project)]).toEqual([1, 0]);
});

test("a computed file() folder is not scanned for each instance", async () => {
  const files = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`data/${i}`, ""]));
  const project = Project.of(
    `const where = task("where", () => ({ path: "data" }));
    const use = task("use", ({ path, i }) => ({ i }));
    const points = Array.from({ length: 500 }, (_, i) => i);
    export default pipeline("p", () => ({ all: gather(use({ path: file(where().path), i: sweep(points) }).i) }));`,
    { ...files, "count.cjs": noting("fs", "statSync") },
  );
  const scans = (await countCalls(project)) / 20;
  expect(scans).toBeGreaterThanOrEqual(1);
  expect(scans).toBeLessThan(100);
});

test.each(["inline", "thread"])("runs in turn share the memory of their journals: %s", async (isolation) => {
  const project = new Project({
    "p.js": `${PRELUDE}
      const inc = task("inc", ({ x }) => ({ y: x + 1 }));
      export default pipeline("p", ({ x }) => inc({ x }));`,
    "loop.js": `
      import { run } from "millrace";
      import p from "./p.js";
      const [journals, ys] = [[], []];
      globalThis.SharedArrayBuffer = new Proxy(SharedArrayBuffer, {
        construct(Real, [size]) {
          const memory = new Real(size);
          if (size > 2 ** 23) journals.push(memory);
          return memory;
        },
      });
      for (let x = 0; x < 12; x++)
        ys.push((await run(p, { inputs: { x }, store: "memory", isolation: "${isolation}", workers: 1 })).outputs.y);
      console.log(JSON.stringify({ journals: journals.length, ys }));`,
  });
  const { journals, ys } = JSON.parse((await project.node(["loop.js"])).stdout);
  expect(ys).toEqual(Array.from({ length: 12 }, (_, x) => x + 1));
  expect(journals).toBeGreaterThan(0);
  expect(journals).toBeLessThan(6);
});
