import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { CLI, PRELUDE, Project, until, valuesOf } from "../support/project.js";

const PIPELINE = `
import { tokenize } from "./text.js";
const count = task("count", ({ text, options }: { text: string; options: object }) => {
  note("count");
  return { words: tokenize(text).length };
});
const scale = task("scale", ({ words, rate }) => (note("scale " + rate), { score: words * rate }));
const total = task("total", ({ scores }) => (note("total"), { sum: scores.reduce((sum, item) => sum + item.value, 0) }));
const aside = task("aside", () => (note("aside"), { label: "first" }));
const pinned = task("pinned", () => (note("pinned"), { n: 1 }), { version: 1 });
export default pipeline("p", () => {
  const { words } = count({ text: "a b-c d", options: { lower: true, trim: false } });
  const { score } = scale({ words, rate: sweep([1, 2]) });
  return { sum: total({ scores: gather(score) }).sum, label: aside().label, n: pinned().n };
});`;

/** For a run that only fills the store. It takes half the time, and the next run shows that workers share its keys. */
const INLINE = ["--isolation", "inline"];

async function warm() {
  const project = Project.of(PIPELINE, {
    "text.ts": `import { SEPARATOR } from "./constants.js";
      export const tokenize = (text: string) => text.split(SEPARATOR);
      export const unused = () => 1;`,
    "constants.ts": `export const SEPARATOR = " ";`,
  });
  await project.run(INLINE);
  expect(project.takeNotes()).toHaveLength(6);
  return project;
}

async function rerun(project, ...flags) {
  expect((await project.run(flags)).errors).toEqual([]);
  return project.takeNotes();
}

describe("what runs again", () => {
  test("nothing, after comments, formatting, types, a touch, reordered keys or an unused helper", async () => {
    const project = await warm();
    project.edit("pipeline.ts", 'note("count");', "/* counts */ note( 'count' )");
    project.edit("pipeline.ts", "options: object }", "options: Record<string, boolean> }");
    project.edit("pipeline.ts", "{ lower: true, trim: false }", "{ trim: false, lower: true }");
    project.edit("pipeline.ts", "{ words, rate: sweep([1, 2]) }", "{ rate: sweep([1, 2]), words }");
    project.edit("text.ts", "() => 1", "() => 2");
    utimesSync(project.path("constants.ts"), new Date(), new Date(Date.now() + 60_000));
    expect(await rerun(project)).toEqual([]);
  });

  test("nothing, after the project moves", async () => {
    const moved = new Project();
    cpSync((await warm()).dir, moved.dir, { recursive: true, filter: (path) => !path.endsWith("node_modules") });
    expect(await rerun(moved)).toEqual([]);
  });

  test("the tasks that reach a constant two imports deep, and their descendants; nothing once it is undone", async () => {
    const project = await warm();
    project.edit("constants.ts", '" "', "/[ -]/");
    expect(await rerun(project)).toEqual(["count", "scale 1", "scale 2", "total"]);
    project.edit("constants.ts", "/[ -]/", '" "');
    expect((await project.run()).outputs.sum).toBe(9);
    expect(project.takeNotes()).toEqual([]);
  });

  test("only the edited one of the tasks in a file", async () => {
    const project = await warm();
    project.edit("pipeline.ts", '"first"', '"second"');
    expect(await rerun(project)).toEqual(["aside"]);
  });

  test("a task whose edit gives the same output, and nothing below it", async () => {
    const project = await warm();
    project.edit("text.ts", "text.split", "text.trim().split");
    expect(await rerun(project)).toEqual(["count"]);
  });

  test("the new point of a sweep, and the gather", async () => {
    const project = await warm();
    project.edit("pipeline.ts", "[1, 2]", "[3, 1, 2]");
    expect(await rerun(project)).toEqual(["scale 3", "total"]);
  });

  test("nothing for a task with a version, until that changes", async () => {
    const project = await warm();
    project.edit("pipeline.ts", "{ n: 1 }", "{ n: 2 }");
    expect(await rerun(project)).toEqual([]);
    project.edit("pipeline.ts", "version: 1", "version: 2");
    expect((await project.run()).outputs.n).toBe(2);
  });

  test("what --force names", async () => {
    const project = await warm();
    expect(await rerun(project, "--force", "scale")).toEqual(["scale 1", "scale 2"]);
    expect(await rerun(project, "--force", "scale+", "--force", "aside")).toEqual([
      "aside",
      "scale 1",
      "scale 2",
      "total",
    ]);
    expect(await rerun(project, "--force", "all")).toHaveLength(6);
  });
});

describe("--dry-run", () => {
  const reasons = async (project, ...flags) => {
    const { planned } = await project.run(["--dry-run", ...flags]);
    expect(project.notes()).toEqual([]);
    return planned.map(({ task, reason, certain }) => `${task}${certain ? "" : "?"}: ${reason}`);
  };

  test("names the input or the code that changed", async () => {
    const project = await warm();
    expect(await reasons(project)).toEqual([]);
    expect(await reasons(project, "--force", "aside")).toEqual(["aside: forced"]);
    project.edit("pipeline.ts", "[1, 2]", "[1, 2, 3]");
    expect(await reasons(project)).toEqual(["scale: new rate 3", "total?: it runs if scale gives a new value"]);
    project.edit("pipeline.ts", "[1, 2, 3]", "[1, 0.2]");
    expect((await reasons(project))[0]).toBe("scale: rate 2 -> 0.2");
    project.edit("text.ts", "text.split", "text.trim().split");
    expect((await reasons(project))[0]).toBe("count: tokenize in text.ts changed");
    expect((await project.cli(["run", "pipeline.ts", "--dry-run"])).stdout).toMatch(
      /^count +tokenize in text.ts changed\n[^]*1 would run, 3 might, 2 cached.\n$/,
    );
  });

  test("stores nothing", async () => {
    const project = Project.of(`const t = task("t", () => {}); export default pipeline("p", () => t());`);
    expect(await reasons(project)).toEqual(["t: it has not run before"]);
    expect(readdirSync(project.dir)).not.toContain(".millrace");
  });
});

test("ignored inputs and undeclared variables are no part of a key, and declared variables are", async () => {
  const project = Project.of(`
    const t = task("t", ({ verbose }) => void note(verbose + process.env.MODE), { ignore: ["verbose"], env: ["MODE"] });
    export default pipeline("p", ({ verbose }) => t({ x: 1, verbose }));`);
  await project.run(["--input", "verbose=1"], { MODE: "a" });
  await project.run(["--input", "verbose=2"], { MODE: "a", OTHER: "x" });
  await project.run(["--input", "verbose=3"], { MODE: "b" });
  expect(project.notes()).toEqual(["1a", "3b"]);
});

test("cache: false runs every time, while its descendants go by its output", async () => {
  const project = Project.of(`
    const fetch = task("fetch", () => (note("fetch"), { big: new Uint8Array(9000) }), { cache: false });
    const use = task("use", ({ big }) => void note("use " + big.length));
    export default pipeline("p", () => use({ big: fetch().big }));`);
  await project.run();
  await project.run();
  expect(project.notes()).toEqual(["fetch", "use 9000", "fetch"]);
});

test("instances with one key are computed once", async () => {
  const project = Project.of(`
    const draw = task("draw", ({ x }) => (note(x), block(30), { y: Math.random() }));
    export default pipeline("p", () => draw({ x: sweep([1, 1, 2, 1]) }));`);
  const { counts, outputs } = await project.run();
  expect([counts.ran, counts.cached, new Set(valuesOf(outputs.y)).size]).toEqual([2, 2, 2]);
});

test("editing a registered class re-runs a task that only receives it", async () => {
  const project = Project.of(
    `import { Scale } from "./scale.js";
    const use = task("use", ({ scale }) => ({ y: scale.apply(5) }));
    export default pipeline("p", () => use({ scale: new Scale() }));`,
    {
      "scale.ts": `import { registerCodec } from "millrace";
        export class Scale { apply(x) { return x * 2; } }
        registerCodec(Scale, { encode: () => null, decode: () => new Scale() });`,
    },
  );
  expect((await project.run()).outputs.y).toBe(10);
  project.edit("scale.ts", "x * 2", "x * 3");
  expect((await project.run()).outputs.y).toBe(15);
});

describe("file()", () => {
  const READ = `const read = task("read", ({ path }) => (note(path), { text: fs.statSync(path).isFile() ? fs.readFileSync(path, "utf8") : "" }));`;

  test("keys on the content of files and folders, however the path arrives", async () => {
    const project = Project.of(
      `${READ} const name = task("name", () => ({ path: "c.txt" }));
      export default pipeline("p", ({ path }) => {
        read({ path: sweep([file("a.txt"), file("data")]) });
        read({ path: file(path) });
        read({ path: file(name().path) });
      });`,
      { "a.txt": "1", "b.txt": "1", "c.txt": "1", "data/deep/d.txt": "1" },
    );
    const flags = ["--input", "path=b.txt"];
    expect(await rerun(project, ...flags)).toEqual(["a.txt", "b.txt", "c.txt", "data"]);
    project.write({ "a.txt": "1" });
    expect(await rerun(project, ...flags)).toEqual([]);
    project.write({ "b.txt": "2", "c.txt": "2", "data/deep/d.txt": "2" });
    expect(await rerun(project, ...flags)).toEqual(["b.txt", "c.txt", "data"]);
  });

  test("what was read from a file that changed during the run is not cached", async () => {
    const project = Project.of(
      `${READ} const spoil = task("spoil", () => (fs.writeFileSync("a.txt", "changed"), { done: true }), {
        untracked: { files: ["a.txt"] },
      });
      export default pipeline("p", () => read({ path: file("a.txt"), after: spoil().done }));`,
      { "a.txt": "original" },
    );
    expect((await project.run()).outputs.text).toBe("changed");
    project.write({ "a.txt": "original" });
    expect((await project.run()).outputs.text).toBe("original");
  });
});

test("a worker that starts after an edit still runs the code that the keys stand for", async () => {
  const project = Project.of(
    `import { FACTOR } from "./factor.js";
    const t = task("t", (_, ctx) => {
      if (ctx.attempt > 1) return { factor: FACTOR };
      note("started");
      while (!fs.existsSync("edited")) block(10);
      process.exit(1);
    }, { retries: 1 });
    export default pipeline("p", () => t());`,
    { "factor.ts": "export const FACTOR = 1;" },
  );
  const { done } = project.start([CLI, "run", "pipeline.ts", "--json"]);
  await until(() => project.notes().length > 0);
  project.write({ "factor.ts": "export const FACTOR = 2;", edited: "" });
  expect(JSON.parse((await done).stdout).outputs).toEqual({ factor: 1 });
});

test("inline code that is older than its file is not cached under the file's key", async () => {
  const project = new Project({
    "factor.mjs": "export const FACTOR = 1;",
    "script.mjs": `${PRELUDE} import { FACTOR } from "./factor.mjs";
      const t = task("t", () => ({ factor: FACTOR }));
      await sleep(50);
      fs.writeFileSync("factor.mjs", "export const FACTOR = 2;");
      await sleep(50);
      console.log(JSON.stringify((await run(pipeline("p", () => t()), { isolation: "inline", quiet: true })).outputs));`,
  });
  await project.node(["script.mjs"]);
  expect((await project.node(["script.mjs"])).stdout).toBe('{"factor":2}\n');
});

describe("a damaged store", () => {
  const BIG = `
    const make = task("make", ({ i }) => (note("make"), { big: new Float64Array(5000).fill(i) }));
    const grow = task("grow", ({ big }) => (note("grow"), { big: big.map((x) => x + 10) }));
    const sum = task("sum", ({ all, k }) => (note("sum"), { total: k * all.reduce((sum, item) => sum + item.value[4999], 0) }));
    export default pipeline("p", ({ k = 1 }) => {
      const { big } = grow({ big: make({ i: sweep([1, 2, 3]) }).big });
      return { total: sum({ all: gather(big), k }).total, big };
    });`;
  const filesIn = (folder) =>
    readdirSync(folder, { recursive: true })
      .map((name) => join(folder, name))
      .filter((path) => statSync(path).isFile());
  const flip = (path) => {
    const bytes = readFileSync(path);
    if (bytes.length > 0) bytes[Math.floor(bytes.length * 0.9)] ^= 0x40;
    writeFileSync(path, bytes);
  };

  test("a cached run loads only the values that are asked for", async () => {
    const project = Project.of(BIG);
    await project.run(INLINE);
    project.takeNotes();
    rmSync(project.path(".millrace/files"), { recursive: true });
    expect(await rerun(project, "--output", "total")).toEqual([]);
  });

  test.each([
    ["flipped bits in large values", "files", flip],
    ["cut large values", "files", (path) => truncateSync(path, 100)],
    ["missing large values", "files", rmSync],
    ["flipped bits everywhere", "", flip],
  ])("%s are recomputed, never returned", async (_, folder, damage) => {
    const project = Project.of(BIG);
    await project.run(INLINE);
    for (const flags of [[], ["--input", "k=2", "--output", "total"]]) {
      for (const path of filesIn(project.path(`.millrace/${folder}`))) damage(path);
      const { outputs, counts } = await project.run(flags);
      expect(outputs.total).toBe(flags.length > 0 ? 72 : 36);
      if (outputs.big) expect(valuesOf(outputs.big)).toEqual([11, 12, 13].map((x) => Array(5000).fill(x)));
      expect(counts.ran + counts.cached).toBe(7);
      expect(counts.ran).toBeGreaterThanOrEqual(6);
    }
    project.takeNotes();
    expect(await rerun(project, "--input", "k=2")).toEqual([]);
  });
});

test("a Store object is used as given, and memoryStore caches across runs", async () => {
  const project = new Project({
    "script.mjs": `${PRELUDE} import { memoryStore } from "millrace";
      const t = task("t", () => ({ big: new Uint8Array(50_000).fill(3) }));
      const p = pipeline("p", () => t());
      const store = memoryStore();
      for (const choice of [store, store, "memory", "memory"]) {
        const { counts, outputs } = await run(p, { store: choice, quiet: true });
        console.log(counts.cached + " " + outputs.big[49_999]);
      }`,
  });
  expect((await project.node(["script.mjs"])).stdout).toBe("0 3\n1 3\n0 3\n0 3\n");
  expect(readdirSync(project.dir)).not.toContain(".millrace");
});
