import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, until, valuesOf } from "../support/project.js";

test.each([".millrace", "memory"])("each attempt gets the run's folder, variables and umask (%s)", async (store) => {
  const project = Project.of(
    `
    const state = () => [process.cwd().endsWith("sub"), process.env.KEPT, process.env.ADDED, process.umask()].join();
    const spoil = task("spoil", ({ i }) => {
      const found = state();
      process.chdir("sub");
      delete process.env.KEPT;
      Object.assign(process.env, { ADDED: "task" });
      process.umask(0o777);
      return { found };
    });
    const own = task("own", ({ i }) => ({ found: state() }), { setup: () => void (process.env.ADDED = "setup") });
    const last = task("last", ({ i }) => ({ found: state() }));
    export default pipeline("main", () => {
      const first = spoil({ i: sweep([1, 2]) }).found;
      const second = own({ i: first }).found;
      return { first, second, third: last({ i: second }).found };
    });`,
    { "sub/a": "" },
  );
  const { outputs } = await project.run(["--workers", "1", "--isolation", "process", "--store", store], {
    KEPT: "run",
  });
  const states = [outputs.first, outputs.second, outputs.third].map((found) => [...new Set(valuesOf(found))]);
  const mask = process.umask();
  expect(states).toEqual([[`false,run,,${mask}`], [`false,run,setup,${mask}`], [`false,run,,${mask}`]]);
});

test("a promise that rejects before its task returns fails that task, and no other", async () => {
  const project = Project.of(`
    const parseAll = (rows) => rows.forEach(async (row) => JSON.parse(row));
    const plain = task("plain", ({ rows }) => void parseAll(rows));
    const quick = task("quick", async ({ rows }) => void parseAll(rows));
    const late = task("late", async ({ rows }) => { await null; parseAll(rows); });
    const handled = task("handled", async ({ rows }) => void Promise.reject(rows).catch(() => {}));
    export default pipeline("main", () => {
      const rows = sweep([["1"], ["x"], ["2"]]);
      for (const one of [plain, quick, late, handled]) one({ rows });
    });`);
  const { errors, counts } = await project.run(["--keep-going", "--workers", "1"]);
  const failures = errors.map(({ task, name, config }) => [task, name, Object.values(config[task])]);
  expect(failures).toEqual(["plain", "quick", "late"].map((name) => [name, "SyntaxError", [["x"]]]));
  expect(counts.ran).toBe(9);
});

test("an edit is noticed in a folder of any size", async () => {
  const files = Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [`data/${1000 + i}`, "old"]));
  const project = Project.of(
    `
    const read = task("read", async ({ dir }) => {
      note("started");
      while (!fs.existsSync("go")) await sleep(10);
      return { text: fs.readFileSync(dir + "/2499", "utf8") };
    }, { untracked: { files: ["go", "data"] } });
    export default pipeline("main", () => read({ dir: file("data") }));`,
    files,
  );
  const running = project.run();
  await until(() => project.notes().length > 0);
  project.write({ "data/2499": "edited", go: "" });
  expect((await running).stderr).toContain("data changed during the run");
  project.write({ "data/2499": "old" });
  expect((await project.run()).outputs.text).toBe("old");
});

test("a task that writes into a stored folder is told so, and nothing read from the changed folder is kept", async () => {
  const project = Project.of(`
    import { execFileSync } from "node:child_process";
    const make = task("make", (_, ctx) => (fs.writeFileSync(ctx.dir + "/a", "a"), { dir: ctx.dir }));
    const direct = task("direct", ({ dir }) => fs.promises.writeFile(dir + "/b", "b"));
    const program = task("program", ({ dir }) => void execFileSync("cp", [dir + "/a", dir + "/c"]));
    const list = task("list", ({ dir }) => ({ names: fs.readdirSync(dir) }));
    export default pipeline("main", ({ spoils = false }) => {
      const { dir } = make();
      const spoilt = when(spoils, () => (direct({ dir }), fallback(program({ dir }).x, () => 1)), () => 0);
      return after(spoilt, () => list({ dir }));
    });`);
  const { errors, outputs, stderr } = await project.run(["--keep-going", "--input", "spoils=true"]);
  const refusal = (name) => expect.stringMatching(new RegExp(`/${name} is in the folder of an earlier task.*ctx.dir`));
  expect(errors).toMatchObject([
    { task: "direct", message: refusal("b") },
    { task: "program", message: refusal("c") },
  ]);
  expect([outputs.names, stderr]).toEqual([["a", "c"], expect.stringContaining("The stored folder")]);
  expect((await project.run()).outputs.names).toEqual(["a"]);
});

test("a file's name need not be UTF-8, and a pipe is refused", async () => {
  const project = Project.of(
    `
    const odd = (folder) => Buffer.concat([Buffer.from(folder + "/caf"), Buffer.of(0xe9)]);
    const copy = task("copy", ({ dir }, ctx) => (fs.copyFileSync(odd(dir), odd(ctx.dir)), { dir: ctx.dir }));
    const read = task("read", ({ dir }) => ({ text: fs.readFileSync(odd(dir), "utf8") }));
    export default pipeline("main", ({ dir }) => read(copy({ dir: file(dir) })));`,
    { "data/a": "" },
  );
  execFileSync("mkfifo", [project.path("data/pipe")]);
  for (const text of ["one", "two"]) {
    writeFileSync(Buffer.concat([Buffer.from(project.path("data/caf")), Buffer.of(0xe9)]), text);
    expect((await project.run(["--input", "dir=data"])).outputs).toEqual({ text });
  }
  expect((await project.cli(["gc", "--older-than", "0s"])).code).toBe(0);
  const refused = await project.cli(["run", "pipeline.ts", "--input", "dir=data/pipe", "--store", "memory"]);
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining("is a pipe or a device") });
});
