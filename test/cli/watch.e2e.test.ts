import { existsSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { isRunning } from "../support/processes.mjs";
import { CLI, PRELUDE, Project, temporaryFolder, until } from "../support/project.js";

function watch(project: Project, flags: string[] = [], file = "pipeline.ts") {
  const temporary = temporaryFolder();
  const args = [CLI, "run", file, "--watch", "--json", "--workers", "2", ...flags];
  const { child, output, done } = project.start(args, { TMPDIR: temporary });
  const results = () =>
    output.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const waits = () => output.stderr.split("Ctrl-C stops.").length - 1;
  const wait = (condition) =>
    until(condition, undefined, 30_000).catch((error) => {
      throw new Error(`${error.message}\n${output.stderr}`);
    });
  let seen = { waits: 0, results: 0, text: 0 };
  /** Does `act`, and gives the result of the run that follows, with all that was said. */
  async function after(act = () => {}) {
    act();
    await wait(() => waits() > seen.waits);
    const said = output.stderr.slice(seen.text);
    if (/(finished in|failed after)/.test(said)) await wait(() => results().length > seen.results);
    const fresh = results().slice(seen.results);
    seen = { waits: waits(), results: results().length, text: output.stderr.length };
    return { ...fresh.at(-1), runs: fresh.length, said };
  }
  /** Long enough for several looks at every file. */
  async function expectNoRun() {
    await sleep(300);
    expect(output.stderr.slice(seen.text)).toBe("");
  }
  return { child, output, done, temporary, wait, after, expectNoRun };
}

describe("run --watch", () => {
  it("follows code and settings, and waits out what is broken or missing", async () => {
    const project = new Project({
      "pipeline.ts": `${PRELUDE}
        import { a } from "./a.js";
        const add = task("add", ({ x }) => ({ y: x + a }));
        export default pipeline("p", ({ x }) => add({ x }));`,
      "a.ts": 'export { b as a } from "./deep/b.js";',
      "deep/b.ts": "export const b = 1;",
      "tsconfig.json": '{ "extends": "./base.json" }',
      "base.json": '{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }',
      "args.json": '{ "x": 10 }',
    });
    const { after, expectNoRun } = watch(project, ["--args", "args.json"]);
    const write = (files) => after(() => project.write(files));
    expect((await after()).outputs).toEqual({ y: 11 });

    project.write({ "deep/b.ts.tmp": "export const b = 2;" });
    await expectNoRun();
    expect(await after(() => renameSync(project.path("deep/b.ts.tmp"), project.path("deep/b.ts")))).toMatchObject({
      outputs: { y: 12 },
      said: expect.stringContaining("deep/b.ts changed"),
    });
    expect(await write({ "deep/b.ts": "export const b = ;" })).toMatchObject({
      runs: 0,
      said: expect.stringMatching(/error: .*b\.ts:1/s),
    });
    expect((await write({ "deep/b.ts": 'export { b } from "./new/c.js";' })).runs).toBe(0);
    expect((await write({ "deep/new/c.ts": 'export { b } from "@/d";' })).runs).toBe(0);
    expect((await write({ "lib/d.ts": "export const b = 3;" })).outputs).toEqual({ y: 13 });
    expect((await write({ "args.json": '{ "x": 200 }' })).outputs).toEqual({ y: 203 });
    expect((await write({ "base.json": `${project.read("base.json")}\n` })).said).toContain("base.json changed");
    expect((await write({ ".env": "MILLRACE_LOG_LEVEL=loud" })).said).toMatch(/\.env added.*error: .*loud/s);
    expect((await after(() => rmSync(project.path(".env")))).counts).toMatchObject({ ran: 0, cached: 1 });
  });

  it.each([".millrace", "memory"])("follows data but not its own writes, with the store %s", async (store) => {
    const project = Project.of(
      `import { files, publish } from "millrace";
      const size = task("size", ({ path }) => ({ n: fs.readFileSync(path).length }));
      const list = task("list", () => ({}));
      const read = task("read", () => ({ text: fs.readFileSync("late.cfg", "utf8") }));
      const make = task("make", ({ all, text }, ctx) => {
        fs.writeFileSync("count.cfg", fs.readFileSync("count.cfg", "utf8") + "+");
        fs.writeFileSync(ctx.dir + "/made.dat", text + all.length);
        return { path: ctx.dir + "/made.dat", total: all.reduce((sum, { value }) => sum + value, 0) };
      });
      export default pipeline("p", () => {
        const { text } = read({});
        const { path, total } = make({ all: gather(size({ path: files("data/**/*.dat") }).n), text });
        publish(path, "out");
        list({ folder: file("out") });
        return { total, text, listed: size({ path: file("given.cfg") }).n };
      });`,
      { "data/a.dat": "1", "given.cfg": "22", "count.cfg": "", "out/own.txt": "" },
    );
    if (store !== "memory") {
      project.write({ "late.cfg": "old" });
      await project.run();
    }
    const { after, expectNoRun } = watch(project, ["--store", store]);
    const write = (files) => after(() => project.write(files));
    expect((await after()).ok).toBe(store !== "memory");
    expect((await write({ "late.cfg": "new" })).outputs).toEqual({ total: 1, text: "new", listed: 2 });
    project.write({ "data/other.txt": "" });
    await expectNoRun();
    expect(await write({ "data/more/b.dat": "333" })).toMatchObject({
      outputs: { total: 4 },
      said: expect.stringContaining("data/more/b.dat added"),
    });
    expect((await write({ "given.cfg": "4444" })).outputs.listed).toBe(4);
    expect(project.read("out/made.dat")).toBe("new2");
    await expectNoRun();
  });

  it("cancels only the running instances that an edit outdates", async () => {
    const project = Project.of(
      `const held = { untracked: { files: ["go"] } };
      const hold = (name) => { note(name); while (!fs.existsSync("go")) block(10); };
      const slow = task("slow", () => (hold("slow"), { a: 1 }), held);
      const edited = task("edited", () => (hold("edited 1"), { b: fs.readFileSync("b.txt", "utf8") }), held);
      const reader = task("reader", () => { const c = fs.readFileSync("c.txt", "utf8"); hold("reader " + c); return { c }; }, held);
      export default pipeline("p", () => ({ a: slow({}).a, b: edited({}).b, c: reader({}).c }));`,
      { "b.txt": "b", "c.txt": "old" },
    );
    const { after, wait, output } = watch(project, ["--workers", "3"]);
    await wait(() => project.notes().length === 3);
    project.edit("pipeline.ts", "edited 1", "edited 2");
    await wait(() => project.notes().includes("edited 2"));
    expect(output.stderr).toMatch(/cancelled: edited\nstill running: reader, slow\n/);
    project.write({ "c.txt": "new" });
    await wait(() => project.notes().includes("reader new"));
    project.edit("pipeline.ts", "export default", "export default = ");
    expect((await after()).said).toContain("could not be loaded");
    project.edit("pipeline.ts", "export default = ", "export default");
    await wait(() => output.stderr.split("still running:").length === 4);
    expect(await after(() => project.write({ go: "" }))).toMatchObject({
      runs: 1,
      outputs: { a: 1, b: "b", c: "new" },
    });
    expect(project.takeNotes()).toEqual(["edited 1", "edited 2", "reader new", "reader old", "slow"]);
  });

  it("starts after an instance that holds an amount", async () => {
    const project = Project.of(`
      const options = { uses: { api: 1 }, untracked: { files: ["go"] } };
      const first = task("first", () => { note("began"); while (!fs.existsSync("go")) block(10); note("ended"); return {}; }, options);
      const second = task("second", () => (note("second"), {}), options);
      export default pipeline("p", () => { first({}); /* more */ });`);
    const { after, wait, output } = watch(project, ["--capacity", "api=1"]);
    await wait(() => project.notes().length === 1);
    project.edit("pipeline.ts", "/* more */", "second({});");
    await wait(() => output.stderr.includes("finishing first: first"));
    expect((await after(() => project.write({ go: "" }))).counts).toMatchObject({ ran: 1, cached: 1 });
    expect(project.notes()).toEqual(["began", "ended", "second"]);
  });

  it("tells a program's inputs from its outputs, and ends a loop of writes that it cannot see", async () => {
    const project = Project.of(
      `const copy = task("copy", async ({ from }, ctx) => {
        const before = fs.readFileSync("out.txt", "utf8") + fs.readFileSync("unseen", "utf8");
        await ctx.exec("sh", ["copy.sh", from, "out.txt"]);
        return { size: before.length };
      }, { cache: false });
      export default pipeline("p", () => copy({ from: file("in.txt") }));`,
      { "copy.sh": 'cp "$1" "$2"', "in.txt": "a", "out.txt": "", unseen: "" },
    );
    const { after, expectNoRun } = watch(project, ["--store", "memory"]);
    await after();
    await expectNoRun();
    const { said } = await after(() => project.write({ "copy.sh": "x=un; echo more >> ${x}seen" }));
    expect(said).toMatch(/copy.sh changed.*warning: unseen changes during every run/s);
    await expectNoRun();
  });

  it("caches inline tasks, and follows a YAML file and an import that only a task makes", async () => {
    const yaml = (x) =>
      `pipeline:\n  name: p\n  components:\n    add: { runner: add, inputs: { x: { value: ${x} } } }\n  outputs: [y]`;
    const project = new Project({
      "tasks.ts": `${PRELUDE} export const add = task("add", async ({ x }) => ({ y: x + (await import("./late.js")).n }));`,
      "p.yaml": yaml(1),
    });
    const { after } = watch(project, ["--tasks", "tasks.ts", "--isolation", "inline"], "p.yaml");
    const write = (files) => after(() => project.write(files));
    expect((await after()).ok).toBe(false);
    expect((await write({ "late.ts": "export const n = 10;" })).outputs).toEqual({ y: 11 });
    expect((await write({ "p.yaml": yaml(22) })).outputs).toEqual({ y: 32 });
    expect(await write({ "p.yaml": yaml(1) })).toMatchObject({ outputs: { y: 11 }, counts: { cached: 1 } });
  });

  it("keeps to the same instances under --only failed", async () => {
    const project = Project.of(`
      const fit = task("fit", ({ x }) => { if (x === 2) throw new Error("no"); return { y: x * 10 }; });
      export default pipeline("p", () => ({ all: gather(fit({ x: sweep([1, 2, 3]) }).y) }));`);
    await project.run(["--keep-going"]);
    const { after } = watch(project, ["--only", "failed"]);
    expect((await after()).counts).toMatchObject({ ran: 0, failed: 1 });
    expect((await after(() => project.edit("pipeline.ts", "x === 2", "x === 9"))).counts.ran).toBe(1);
    expect((await after(() => project.edit("pipeline.ts", "* 10", "* 111"))).counts).toMatchObject({
      ran: 1,
      cached: 0,
    });
  });

  it.runIf(process.platform === "linux").each([
    ["SIGINT", 130],
    ["SIGKILL", null],
  ] as const)("leaves no process or file behind after %s", async (signal, code) => {
    const project = Project.of(`
      const slow = task("slow", (_, ctx) => ctx.exec("sh", ["-c", "echo $$ > pid; exec sleep 100"]));
      export default pipeline("p", () => slow({}));`);
    const { child, wait, done, temporary } = watch(project);
    const children = () => readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8").trim().split(" ");
    await wait(() => existsSync(project.path("pid")) && project.read("pid") !== "" && children().length === 2);
    const pids = [...children(), project.read("pid")].map(Number);
    child.kill(signal);
    expect((await done).code).toBe(code);
    await wait(() => !pids.some(isRunning));
    expect(readdirSync(temporary).filter((name) => name.startsWith("millrace-watch"))).toEqual([]);
  });
});
