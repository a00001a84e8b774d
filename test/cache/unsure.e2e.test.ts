import { join } from "node:path";
import { expect, test } from "vitest";
import { PRELUDE, Project, ROOT } from "../support/project.js";

const PIPELINE = `${PRELUDE} import { scale } from "./helper.mjs";
  const t = task("t", ({ x }) => (note("t"), { y: scale(x) }));
  export default pipeline("p", () => ({ y: t({ x: 6 }).y }));`;
const FILES = { "pipeline.mjs": PIPELINE, "helper.mjs": "export const scale = (x) => x * 100;" };
const RUN = `const { default: p } = await import("./pipeline.mjs");
  const { outputs, counts } = await run(p, { isolation: "inline" });`;
const PRINT = "console.log(outputs.y, counts.cached);";
const MAIN = { "main.mjs": `${PRELUDE} ${RUN} ${PRINT}` };

const printed = async (project: Project, ...args: string[]) =>
  (await project.node(args)).stdout.trim().split("\n").at(-1);

test("a plain inline run is cached, until its module reads a file as it loads", async () => {
  const project = new Project({ ...FILES, ...MAIN, k: "2" });
  expect([await printed(project, "main.mjs"), await printed(project, "main.mjs")]).toEqual(["600 0", "600 1"]);
  project.write({
    "helper.mjs": `import fs from "node:fs"; const k = +fs.readFileSync("k"); export const scale = (x) => x * k;`,
  });
  expect(await printed(project, "main.mjs")).toBe("12 0");
  project.write({ k: "3" });
  expect(await printed(project, "main.mjs")).toBe("18 0");
});

test("an unresolved import gives one warning, and the same reason in a dry run", async () => {
  const project = Project.of(`const t = task("t", async ({ x }) => ({ y: x < 0 ? await import("@/negative") : x }));
    export default pipeline("p", () => ({ ys: gather(t({ x: sweep([1, 2]) }).y) }));`);
  const reason = 'is not cached, as millrace cannot resolve the import of "@/negative"';
  await project.run();
  const { counts, stderr } = await project.run();
  expect([counts.cached, stderr.split(reason).length - 1]).toEqual([0, 1]);
  expect((await project.cli(["run", "pipeline.ts", "--dry-run"])).stdout).toContain(reason);
});

test.each([
  ["throws", "throw new Error('not implemented')"],
  ["answers with no scopes", "done(null, { result: {} })"],
])("captures are not guessed at where the inspector %s", async (_, answer) => {
  const project = new Project({
    "node_modules/runtime.cjs": `require("node:inspector").Session.prototype.post = (_, __, done) => { ${answer} };`,
    "main.mjs": `${PRELUDE} const make = (k) => task("t", () => ({ y: k }));
      const t = make(Number(fs.readFileSync("k")));
      const plain = task("plain", () => ({ z: 1 }));
      const { outputs, counts } = await run(pipeline("p", () => ({ y: t().y, z: plain().z })), { workers: 1 }); ${PRINT}`,
    k: "1",
  });
  const args = ["-r", "./node_modules/runtime.cjs", "main.mjs"];
  expect((await project.node(args)).stderr).toContain('"t" is not cached, as it captures k');
  project.write({ k: "2" });
  expect(await printed(project, ...args)).toBe("2 1");
});

test("a deploy that keeps file times is noticed, also in a module that loaded before the task's own", async () => {
  const project = new Project({
    ...FILES,
    ...MAIN,
    "server.mjs": `${PRELUDE} import "./helper.mjs";
      fs.writeFileSync("helper.mjs", "export const scale = (x) => x * 700;");
      fs.utimesSync("helper.mjs", 1000, 1000);
      await sleep(20); ${RUN} ${PRINT}`,
  });
  expect([await printed(project, "server.mjs"), await printed(project, "main.mjs")]).toEqual(["600 0", "4200 0"]);
});

test("what a test computes with a mock or an alias reaches no real run", async () => {
  const testOf = (before: string) => `import { run } from "millrace";
    test("replaced", async () => { ${before} ${RUN} expect([outputs.y, counts.cached]).toEqual([-1, 0]); });`;
  const project = new Project({
    ...FILES,
    ...MAIN,
    "fake.mjs": "export const scale = () => -1;",
    "mock.test.mjs": testOf(`vi.doMock("./helper.mjs", () => ({ scale: () => -1 }));`),
    "alias.test.mjs": testOf(""),
    "vitest.config.mjs": `const of = (name, alias) => ({ test: { name, alias, globals: true, include: [name + ".test.mjs"] } });
      export default { test: { projects: [of("mock"), of("alias", { "./helper.mjs": "./fake.mjs" })] } };`,
  });
  for (let i = 0; i < 2; i++) {
    const { code, stdout, stderr } = await project.node([join(ROOT, "node_modules/vitest/vitest.mjs"), "run"]);
    expect(code, stdout + stderr).toBe(0);
  }
  expect(await printed(project, "main.mjs")).toBe("600 0");
});

test("nor does what it computes with a replaced global, which no source shows", async () => {
  const project = new Project({
    ...FILES,
    ...MAIN,
    "helper.mjs": "export const scale = (x) => Math.abs(x);",
    "check.mjs": `${PRELUDE} import "node:test"; const { abs } = Math;
      Math.abs = (x) => (x === 6 ? -1 : abs(x)); ${RUN} fs.writeFileSync("y", String(outputs.y));`,
  });
  await project.node(["check.mjs"]);
  expect([project.read("y"), await printed(project, "main.mjs")]).toEqual(["-1", "6 0"]);
});

test("an edit to a preload runs tasks again", async () => {
  const project = Project.of(`export default pipeline("p", () => task("t", () => ({ k: globalThis.K }))());`, {
    "pre.mjs": "globalThis.K = 1;",
  });
  const env = { NODE_OPTIONS: "--import ./pre.mjs" };
  await project.run([], env);
  expect((await project.run([], env)).counts.cached).toBe(1);
  project.edit("pre.mjs", "1", "2");
  expect((await project.run([], env)).outputs).toEqual({ k: 2 });
});
