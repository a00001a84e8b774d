import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

async function planned(project, ...args) {
  const { code, stdout, stderr } = await project.cli(["plan", ...args, "--json", "--budget", "100000"]);
  expect(code, stderr).toBe(0);
  const result = JSON.parse(stdout);
  return { ...result, notes: result.notes.join("\n"), names: result.schedule.map(({ task }) => task).sort() };
}

test("guesses durations until a run records them, and stores nothing", async () => {
  const project = Project.of(`
    const wait = task("wait", ({ ms }) => (block(ms), { ms }), { estimateMs: 7 });
    export default pipeline("p", ({ times }) => (console.log("noise"), { all: wait({ ms: sweep(times) }).ms }));`);
  const plan = (times) => planned(project, "pipeline.ts", "--cores", "1", "--input", `times=${times}`);
  const first = await plan("[5,200]");
  expect(first).toMatchObject({ makespan: 14, unit: "milliseconds", names: ["wait[0]", "wait[1]"] });
  expect(first.notes).toContain("2 guessed");
  expect(existsSync(project.path(".millrace"))).toBe(false);

  await project.run(["--input", "times=[5,200]"]);
  const { schedule, notes } = await plan("[200,9,5]");
  expect(notes).toBe("Durations: 2 recorded, 1 from their task's mean, 0 guessed.");
  const { start, end } = schedule.find(({ task }) => task === "wait[0]");
  expect(end - start).toBeGreaterThan(190);
});

test("joins thousands of sources to thousands of readers, on a machine without the device", async () => {
  const project = Project.of(`
    const a = task("a", () => ({ x: 1 }), { estimateMs: 2, needs: { kind: "gpu" } });
    const b = task("b", () => {}, { estimateMs: 3, uses: { cpus: 64 } });
    export const wide = pipeline("p", () => {
      b({ all: gather(a({ i: sweep(range(5000)) }).x), i: sweep(range(5000)) });
    });`);
  const { makespan, schedule, notes } = await planned(project, "pipeline.ts#wide", "--cores", "4");
  expect(notes).toContain('"uses" of "b".');
  expect([makespan, schedule.length]).toEqual([6250, 10_000]);
  expect(schedule.find(({ task }) => task.startsWith("b")).start).toBe(2500);
});

test("says what it assumes of branches and computed sweeps, until the cache knows", async () => {
  const project = Project.of(`
    const look = task("look", () => ({ big: true, items: [1, 2, 3] }));
    const each = task("each", ({ item }) => (block(3), { item }));
    const yes = task("yes", () => ({ x: 1 }));
    const no = task("no", () => ({ x: 2 }));
    export default pipeline("p", () => {
      const { big, items } = look({});
      const all = gather(each({ item: sweep(items) }).item);
      return { x: when(big, () => yes({ all }), () => no({ all })).x };
    });`);
  const before = await planned(project, "pipeline.ts", "--cores", "2");
  expect(before).toMatchObject({ makespan: 3, names: ["each[0]", "look", "no", "yes"] });
  expect(before.notes).toMatch(/all sides are planned.*\n.*one item/);
  await project.run();
  const after = await planned(project, "pipeline.ts", "--cores", "2");
  expect(after.names).toEqual(["each[0]", "each[1]", "each[2]", "look", "yes"]);
  expect(after.notes).toMatch(/^Durations: [3-5] recorded.* 0 guessed.$/);
});

test("takes a described pipeline under any name, a saved one, and a pipeline or module from code", async () => {
  const project = Project.of(
    `export const a = task("a", () => ({ x: 1 }), { estimateMs: 5 });
    export default pipeline("p", () => ({ x: a({}).x }));`,
    {
      "main.mjs": `import { pipeline, pipelineToJson, plan, savedPipelines, task } from "millrace";
        import { writeFileSync } from "node:fs";
        const a = task("a", () => ({ x: 1 }), { estimateMs: 5 });
        const p = pipeline("p", () => ({ x: a({}).x }));
        writeFileSync("described.txt", await pipelineToJson(p, { tasks: { a } }));
        for (const [source, tasks] of [[p], ["pipeline.ts"], ["described.txt", { a }]])
          console.log((await plan(source, { cores: 1, tasks })).makespan);`,
    },
  );
  expect(await project.node(["main.mjs"])).toMatchObject({ stdout: "5\n5\n5\n", stderr: "" });
  const flags = ["--tasks", "pipeline.ts", "--cores", "1"];
  expect((await planned(project, "described.txt", ...flags)).makespan).toBe(5);
  expect(await project.cli(["saved", "add", "one", "described.txt", "--tasks", "pipeline.ts"])).toMatchObject({
    code: 0,
  });
  expect((await planned(project, "saved:one", ...flags)).makespan).toBe(5);
});

test("refuses a workflow, and imports only a code file", async () => {
  const project = new Project({
    "flow.ts": `import { workflow } from "millrace/workflow";\nexport default workflow("w", []);`,
    "code.txt": `import fs from "node:fs";\nfs.writeFileSync("notes.txt", "ran\\n");`,
  });
  const refusal = (text) => ({ code: 2, stderr: expect.stringContaining(text) });
  expect(await project.cli(["plan", "flow.ts", "--cores", "1"])).toMatchObject(refusal("is a workflow"));
  expect(await project.cli(["plan", "code.txt", "--cores", "1"])).toMatchObject(refusal("no known format"));
  expect(project.notes()).toEqual([]);
});

test("keeps the phases of a pipeline's tasks apart", async () => {
  const project = Project.of(`
    const [a, b, c] = ["train", "score", undefined].map((phase) => task(phase ?? "free", () => {}, { phase, estimateMs: 4 }));
    export default pipeline("p", () => void [a(), b(), c()]);`);
  const { makespan, schedule } = await planned(project, "pipeline.ts", "--cores", "4");
  expect([makespan, schedule.map(({ phase }) => phase).sort()]).toEqual([8, ["score", "train", undefined]]);
});
