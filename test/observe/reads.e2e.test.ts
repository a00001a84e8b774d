import { cpSync, rmSync, utimesSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CLI, Project, valuesOf } from "../support/project.js";

/** A pipeline with a task for each of these function bodies, and an output of the same name. */
function tasksOf(bodies, top = "") {
  const tasks = Object.entries(bodies).map(
    ([name, body]) => `const ${name}_ = task("${name}", async (_, ctx) => ({ y: await (${body}) }));`,
  );
  const outputs = Object.keys(bodies).map((name) => `${name}: ${name}_().y`);
  return `${top}\n${tasks.join("\n")}\nexport default pipeline("main", () => ({ ${outputs.join(", ")} }));`;
}

const IMPORTS = `
  import { execFile, execSync, spawnSync } from "node:child_process";
  import { readFileSync } from "node:fs";
  import fsp, { open, readFile } from "node:fs/promises";
  import { createRequire } from "node:module";
  import { env } from "node:process";
  import { text } from "node:stream/consumers";
  import { promisify } from "node:util";
  import helper from "helper";`;
const HELPER = {
  "node_modules/helper/package.json": '{ "name": "helper", "version": "1.0.0" }',
  "node_modules/helper/own.txt": "0",
  "node_modules/helper/index.js": `
    const { readFileSync } = require("fs");
    const kept = new Map();
    exports.read = (path) => readFileSync(path, "utf8");
    exports.cached = (path) => kept.get(path) ?? kept.set(path, readFileSync(path, "utf8")).get(path);
    exports.pick = (variables, name) => variables[name];
    exports.forItself = () => (process.env.N, process.argv.includes("--color"), readFileSync(__dirname + "/own.txt").length);`,
};
const reasons = async (project, env?) =>
  JSON.parse((await project.cli(["run", "pipeline.ts", "--dry-run", "--json"], env)).stdout).planned.map(
    ({ reason }) => reason,
  );

describe.each(["thread", "process"])("on a %s", (isolation) => {
  test("every way of reading counts, and undoing a change finds the old results", async () => {
    const bodies = {
      sync: `readFileSync("n.txt", "utf8")`,
      namespace: `fs.readFileSync(new URL("./n.txt", import.meta.url), "utf8")`,
      promise: `readFile(Buffer.from("n.txt"), "utf8")`,
      callback: `promisify(fs.readFile)("n.txt", "utf8")`,
      stream: `text(fs.createReadStream("n.txt"))`,
      handle: `open("n.txt").then((file) => file.readFile("utf8").finally(() => file.close()))`,
      copy: `fsp.copyFile("n.txt", ctx.dir + "/c").then(() => readFile(ctx.dir + "/c", "utf8"))`,
      inPackage: `helper.read("n.txt")`,
      size: `fs.statSync("sized").size`,
      missing: `fs.existsSync("second") ? 2 : 1`,
      failedRead: `readFile("second").then(() => 2, () => 1)`,
      list: `fs.readdirSync("folder").length`,
      tree: `fs.readdirSync("deep", { recursive: true }).length - 1`,
      top: `config.n`,
      variable: `process.env.N`,
      imported: `env.N`,
      handedOver: `helper.pick(process.env, "N")`,
      copied: `({ ...process.env }).N`,
      topVariable: `N`,
      computed: `import(new URL("./m.mjs", import.meta.url).href).then((m) => m.default)`,
      required: `createRequire(import.meta.url)(process.cwd() + "/c" + ".json").n`,
      script: `String(spawnSync("sh", ["s.sh"]).stdout).trim()`,
      shell: `String(execSync("cat < n.txt"))`,
      flag: `promisify(execFile)("sh", ["-c", 'cat "\${0#*=}"', "--in=n.txt"]).then(({ stdout }) => stdout)`,
    };
    const top = `${IMPORTS} \n const config = JSON.parse(readFileSync("config.json", "utf8")); \n const N = process.env.N;`;
    const project = Project.of(tasksOf(bodies, top), {
      ...HELPER,
      "folder/a": "",
      "deep/in/a": "",
      "s.sh": ". ./inner.sh",
    });
    project.write({ "m.mjs": 'export { default } from "./inner.mjs";' });
    const runWith = async (n) => {
      const more = ["second", "folder/b", "deep/in/b"];
      for (const name of more)
        if (n === 2) project.write({ [name]: "" });
        else rmSync(project.path(name), { force: true });
      const json = `{ "n": ${n} }`;
      project.write({ "n.txt": `${n}`, sized: "x".repeat(n), "config.json": json, "c.json": json });
      project.write({ "inner.mjs": `export default ${n};`, "inner.sh": `echo ${n}` });
      const { outputs, counts, errors } = await project.run(["--isolation", isolation], { N: `${n}` });
      expect(errors).toEqual([]);
      expect(Object.keys(outputs).filter((name) => Number(outputs[name]) !== n)).toEqual([]);
      return counts.ran;
    };
    const all = Object.keys(bodies).length;
    expect([await runWith(1), await runWith(1), await runWith(2), await runWith(1), await runWith(2)]).toEqual([
      all,
      0,
      all,
      0,
      0,
    ]);
  });
});

test("nothing runs again for what has no bearing on a task, nor when the project moves", async () => {
  const top = `${IMPORTS} \n const names = fs.readdirSync("folder"); \n const other = process.env.OTHER;`;
  const bodies = {
    own: "helper.forItself()",
    a: `readFileSync("a.txt", "utf8")`,
    size: `fs.statSync("a.txt").size`,
    logs: `note("ran")`,
    copies: `Object.keys({ ...process.env }).includes("X")`,
  };
  const project = Project.of(tasksOf(bodies, top), { ...HELPER, "folder/a": "", "a.txt": "a" });
  await project.run([], { N: "1", OTHER: "1", TERM: "a" });
  project.write({ "folder/b": "" });
  utimesSync(project.path("a.txt"), 1, 1);
  expect((await project.run(["--quiet"], { N: "1", OTHER: "1", TERM: "b" })).counts.ran).toBe(0);
  expect((await project.run([], { N: "2", OTHER: "2" })).counts.ran).toBe(1);
  const moved = new Project();
  cpSync(project.dir, moved.dir, { recursive: true, filter: (path) => !path.endsWith("node_modules/millrace") });
  expect((await moved.run([], { N: "2", OTHER: "2" })).counts.ran).toBe(0);
});

test("a relative path counts from the working folder", async () => {
  const project = Project.of(tasksOf({ y: `fs.readFileSync("n.txt", "utf8")` }), {
    "n.txt": "top",
    "sub/n.txt": "sub",
  });
  await project.run();
  const args = [CLI, "run", "../pipeline.ts", "--store", "../.millrace", "--json"];
  project.dir += "/sub";
  expect(JSON.parse((await project.node(args)).stdout).outputs).toEqual({ y: "sub" });
});

test("a script's arguments count, and a variable's value is never stored", async () => {
  const project = Project.of(
    `
    const n = Number(process.argv[2]);
    const scaled = task("scaled", () => ({ y: n * process.env.KEY.length }));
    console.log((await run(pipeline("main", () => scaled()), { quiet: true, workers: 1 })).outputs.y);`,
    {
      "main.mjs": "",
    },
  );
  project.write({ "main.mjs": project.read("pipeline.ts") });
  const resultOf = async (n) => (await project.node(["main.mjs", n], { KEY: "hunter22" })).stdout;
  expect([await resultOf("3"), await resultOf("5")]).toEqual(["24\n", "40\n"]);
  const search = await project.node([
    "-e",
    `process.exit(require("child_process").spawnSync("grep", ["-r", "hunter22", ".millrace"]).status)`,
  ]);
  expect(search.code).toBe(1);
});

test("a memoised read counts for the tasks that can use it, and a sweep's files only for their own instances", async () => {
  const project = Project.of(
    `${IMPORTS}
    let words;
    const vocabulary = () => (words ??= readFileSync("words.txt", "utf8"));
    let loading;
    async function load() { await sleep(1); return readFile("model.txt", "utf8"); }
    const model = () => (loading ??= load());
    const tables = new Map();
    function table(name) {
      if (!tables.has(name)) tables.set(name, readFileSync(\`t/\${name}.txt\`, "utf8"));
      return tables.get(name);
    }
    const one = task("one", ({ i }) => ({ y: vocabulary() }));
    const two = task("two", async ({ i }) => ({ y: await model() }));
    const keyed = task("keyed", ({ name, i }) => ({ y: table(name) }));
    const viaPackage = task("viaPackage", ({ i }) => ({ y: helper.cached("words.txt") }));
    const set = task("set", ({ i }, ctx) => ({ y: ctx.state + helper.read(\`t/\${"ab"[i]}.txt\`) }), {
      setup: () => readFileSync("setup.txt", "utf8"),
    });
    const pure = task("pure", ({ i }) => ({ y: i }));
    export default pipeline("main", () => {
      const i = sweep([0, 1]);
      const calls = { one: one({ i }), two: two({ i }), keyed: keyed({ name: sweep(["a", "b"]), i }) };
      Object.assign(calls, { viaPackage: viaPackage({ i }), set: set({ i }), pure: pure({ i }) });
      return Object.fromEntries(Object.entries(calls).map(([name, { y }]) => [name, y]));
    });`,
    { ...HELPER, "words.txt": "1", "model.txt": "1", "setup.txt": "1", "t/a.txt": "a", "t/b.txt": "b" },
  );
  const after = async (files) => (project.write(files), project.run(["--workers", "1"]));
  await after({});
  const words = await after({ "words.txt": "2" });
  expect([valuesOf(words.outputs.one), valuesOf(words.outputs.viaPackage), words.counts.ran]).toEqual([
    ["2", "2"],
    ["2", "2"],
    4,
  ]);
  const model = await after({ "model.txt": "2" });
  expect([valuesOf(model.outputs.two), model.counts.ran]).toEqual([["2", "2"], 2]);
  // The second instance for "b" reads nothing itself, so it may have used either table.
  const table = await after({ "t/a.txt": "A" });
  expect([valuesOf(table.outputs.keyed).sort(), table.counts.ran]).toEqual([["A", "A", "b", "b"], 4]);
  expect(valuesOf((await after({ "setup.txt": "2" })).outputs.set)).toEqual(["2A", "2b"]);
});

test("a written file that is gone or differs is made again, and the cause is named", async () => {
  const project = Project.of(
    `
    const prepare = task("prepare", ({ n }) => {
      if (!fs.existsSync("out")) fs.mkdirSync("out");
      fs.writeFileSync("out/a.tmp", "row".repeat(n + Number(fs.readFileSync("more.txt", "utf8"))));
      fs.renameSync("out/a.tmp", "out/a.csv");
      return { path: "out/a.csv" };
    });
    const count = task("count", ({ path }) => ({ rows: fs.readFileSync(path).length / 3 }));
    export default pipeline("main", ({ n = 3 }) => count(prepare({ n })));`,
    { "more.txt": "0" },
  );
  const rowsFor = async (n) => {
    const { outputs, counts } = await project.run(["--input", `n=${n}`]);
    return [outputs.rows, counts.ran];
  };
  expect([await rowsFor(3), await rowsFor(3), await rowsFor(5), await rowsFor(3)]).toEqual([
    [3, 2],
    [3, 0],
    [5, 2],
    [3, 1],
  ]);
  rmSync(project.path("out/a.csv"));
  expect((await reasons(project))[0]).toBe("out/a.csv is missing");
  expect([await rowsFor(3), project.read("out/a.csv")]).toEqual([[3, 1], "rowrowrow"]);
  project.write({ "more.txt": "1" });
  expect((await reasons(project))[0]).toBe("more.txt changed");
  const { runId } = await project.run();
  expect((await project.cli(["lineage", "count"])).stdout).toMatch(
    /prepare .* more\.txt +out\/a\.csv +more\.txt changed/,
  );
  project.write({ "more.txt": "2" });
  await project.run();
  const [earlier] = JSON.parse((await project.cli(["results", "count", "--run", runId, "--json"])).stdout);
  expect(earlier).toMatchObject({ state: "ran", outputs: { rows: 4 } });
});

test("what a task names as untracked runs nothing again, until it no longer does", async () => {
  const project = Project.of(
    `
    const ask = task("ask", () => {
      fs.writeFileSync("logs/last.json", String(Date.now()));
      return { y: process.env.API_KEY + fs.readFileSync("token.pem", "utf8") };
    }, { untracked: { env: ["API_*"], files: ["logs", "*.pem"] } });
    export default pipeline("main", () => ask());`,
    { "logs/last.json": "", "token.pem": "a" },
  );
  await project.run([], { API_KEY: "1" });
  project.write({ "logs/last.json": "", "token.pem": "b" });
  expect((await project.run([], { API_KEY: "2" })).outputs.y).toBe("1a");
  project.edit("pipeline.ts", 'env: ["API_*"], ', "");
  expect((await project.run([], { API_KEY: "2" })).outputs.y).toBe("2b");
});

test("a file that changes while it is in use leaves no result, and a checkpoint of other files is not resumed", async () => {
  const project = Project.of(
    `
    import { Worker } from "node:worker_threads";
    const train = task("train", async (_, ctx) => {
      const data = (await ctx.load("data")) ?? fs.readFileSync("data.txt", "utf8");
      await ctx.save("data", data);
      if (process.env.FAIL) throw new Error("stopped");
      return { data };
    }, { untracked: { env: ["FAIL"] } });
    const racy = task("racy", async () => {
      const text = fs.readFileSync("data.txt", "utf8");
      await new Promise((done) => new Worker("require('fs').writeFileSync('data.txt', 'edited')", { eval: true }).on("exit", done));
      return { text };
    });
    export const race = pipeline("race", () => racy());
    export default pipeline("main", () => train());`,
    { "data.txt": "old" },
  );
  await project.run([], { FAIL: "1" });
  project.write({ "data.txt": "new" });
  await project.run([], { FAIL: "1" });
  expect((await project.run()).outputs.data).toBe("new");
  const race = () => project.cli(["run", "pipeline.ts#race"]);
  expect((await race()).stderr).toContain('"racy" is not cached, as data.txt changed while it was in use.');
  expect((await race()).stdout).toContain("edited");
});

test("inline, a task's own reads count, and the process is left as it was", async () => {
  const project = Project.of("", { "n.txt": "1" });
  project.write({
    "main.mjs": `${project.read("pipeline.ts")}
      const read = task("read", () => ({ y: fs.readFileSync("n.txt", "utf8") + (process.env.SET = "1") }));
      const before = [fs.readFileSync, process.env, process.argv];
      const { outputs, counts } = await run(pipeline("main", () => read()), { isolation: "inline", quiet: true });
      const isSame = [fs.readFileSync, process.env, process.argv].every((now, i) => now === before[i]);
      console.log(outputs.y, counts.ran, isSame, process.env.SET);`,
  });
  const once = async () => (await project.node(["main.mjs"])).stdout.trim();
  expect([await once(), await once()]).toEqual(["11 1 true undefined", "11 0 true undefined"]);
  project.write({ "n.txt": "2" });
  expect(await once()).toBe("21 1 true undefined");
});
