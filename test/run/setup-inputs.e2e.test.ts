import { expect, test } from "vitest";
import { PRELUDE, Project, valuesOf } from "../support/project.js";

const INFER = (options = "") => `
const infer = task("infer", ({ x }, ctx) => (block(2), { y: ctx.state + ":" + x }), {
  setupInputs: ["model"],
  setup: (ctx, { model }) => {
    if (model === "broken") throw new Error("no weights");
    return note("load " + model), model;
  },
  teardown: (model) => note("free " + model),
  ${options}
});`;
const loadsIn = (notes) => notes.filter((note) => note.startsWith("load"));

test.each(["thread", "process"])(
  "200 instances over 2 models on 2 %s workers load at most 4 times",
  async (isolation) => {
    const project = Project.of(`${INFER()}
    export default pipeline("p", () => ({ y: infer({ x: sweep(range(100)), model: sweep(["a", "b"]) }).y }));`);
    const { outputs } = await project.run(["--isolation", isolation]);
    expect(valuesOf(outputs.y)).toEqual(Array.from({ length: 200 }, (_, i) => `${"ab"[i % 2]}:${i >> 1}`));
    const notes = project.takeNotes();
    expect(loadsIn(notes).length).toBeLessThanOrEqual(4);
    expect(notes.length).toBe(2 * loadsIn(notes).length);
    expect((await project.run()).counts).toMatchObject({ cached: 200 });
    expect(project.notes()).toEqual([]);
  },
);

test("a worker makes room before it loads, and finishes with one model before the next", async () => {
  const project = Project.of(`${INFER("maxStates: 1")}
    export default pipeline("p", () => ({ y: infer({ x: sweep(range(10)), model: sweep(["a", "b", "c"]) }).y }));`);
  expect((await project.run(["--workers", "1"])).ok).toBe(true);
  expect(project.notes()).toEqual(["load a", "free a", "load b", "free b", "load c", "free c"]);
});

test("a model that does not load fails its own instances alone", async () => {
  const project = Project.of(`${INFER()}
    export default pipeline("p", () => ({ y: infer({ x: sweep(range(3)), model: sweep(["broken", "b"]) }).y }));`);
  const { counts, errors } = await project.run(["--keep-going"]);
  expect(counts).toMatchObject({ ran: 3, failed: 3 });
  expect(errors[0].message).toBe('The setup of "infer" failed: no weights');
});

test("setup gets a file() and another task's large output, and an edit of the file reaches it", async () => {
  const project = Project.of(
    `const train = task("train", () => ({ weights: new Float64Array(50_000).fill(2) }));
    const infer = task("infer", ({ x }, ctx) => ({ y: ctx.state + x }), {
      setupInputs: ["path", "weights"],
      setup: (ctx, { path, weights }) => fs.readFileSync(path, "utf8") + weights[7],
    });
    export default pipeline("p", () => ({ y: infer({ x: sweep([1, 2]), path: file("model.txt"), weights: train().weights }).y }));`,
    { "model.txt": "old" },
  );
  expect(valuesOf((await project.run()).outputs.y)).toEqual(["old21", "old22"]);
  project.write({ "model.txt": "new" });
  expect(valuesOf((await project.run()).outputs.y)).toEqual(["new21", "new22"]);
});

test("a service keeps a state between requests, until its file changes", async () => {
  const project = new Project({
    "main.mjs": `${PRELUDE}
      import { open } from "millrace";
      const infer = task("infer", ({ x }, ctx) => ({ y: ctx.state + x }), {
        setupInputs: ["path"],
        setup: (ctx, { path }) => (note("load"), fs.readFileSync(path, "utf8")),
      });
      const service = await open(pipeline("p", ({ x }) => infer({ x, path: file("model.txt") })), { workers: 1 });
      const ask = async (x) => console.log((await service.run({ x })).outputs.y);
      await ask(1);
      await ask(2);
      fs.writeFileSync("model.txt", "newer");
      await ask(1);
      await service.close();`,
    "model.txt": "old",
  });
  expect((await project.node(["main.mjs"])).stdout).toBe("old1\nold2\nnewer1\n");
  expect(project.notes()).toEqual(["load", "load"]);
});

test("each module of a MAGDA file has a state of its own, made from its parameters", async () => {
  const project = new Project({
    "tasks.mjs": `import { task } from "millrace";
      export const Model = task("Model", (_, { state }) => ({ uses: state.path, calls: ++state.calls }), {
        setup: (ctx, { path }) => ({ path, calls: 0 }),
      });`,
    "two.yaml": `modules:
  - { name: en, type: Model, parameters: { path: en.bin } }
  - { name: de, type: Model, parameters: { path: de.bin } }
  - { name: again, type: Model, parameters: { path: de.bin } }`,
  });
  const flags = ["--tasks", "tasks.mjs", "--json", "--workers", "1", "--store", "memory"];
  expect(JSON.parse((await project.cli(["run", "two.yaml", ...flags])).stdout).outputs).toEqual({
    en: { uses: "en.bin", calls: 1 },
    de: { uses: "de.bin", calls: 1 },
    again: { uses: "de.bin", calls: 1 },
  });
});

test("a misspelt name is refused before the run", async () => {
  const project = Project.of(`${INFER()}
    export default pipeline("p", () => infer({ x: 1, modle: "a" }));`);
  const { code, stderr } = await project.cli(["run", "pipeline.ts"]);
  expect([code, stderr]).toEqual([2, expect.stringContaining('lists "model" in setupInputs')]);
});
