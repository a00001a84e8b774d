import { readdirSync, readFileSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { CLI, Project, until } from "../support/project.js";

/** Like a tool with checkpoints: it reads its data once, and goes on from the steps that it finds. */
const training = (stop, options = "") =>
  Project.of(
    `const train = task("train", async (_, ctx) => {
      const log = ctx.dir + "/steps";
      if (!fs.existsSync(log)) fs.writeFileSync(log, fs.readFileSync("data.txt"));
      fs.appendFileSync(log, "+");
      note(ctx.dir);
      const steps = fs.readFileSync(log, "utf8");
      if (!steps.endsWith("+++")) ${stop};
      return { log, steps };
    }, { keepDir: true, backoffMs: 0, ${options} });
    export default pipeline("p", () => train());`,
    { "data.txt": "a" },
  );
const FAIL = `throw new Error(steps)`;
const keptIn = (project) => readdirSync(project.path(".millrace/kept-v1"));

test.each([
  ["an error", FAIL, []],
  ["an error, with the memory store", FAIL, ["--store", "memory"]],
  ["a crash", `process.kill(process.pid, "SIGKILL")`, ["--isolation", "process"]],
])("a retry after %s finds the same folder", async (_, stop, flags) => {
  const project = training(stop, "retries: 2");
  expect((await project.run(flags)).outputs.steps).toBe("a+++");
  expect(new Set(project.notes()).size).toBe(1);
});

test("later runs go on in it, and the result depends on what the first attempt read", async () => {
  const project = training(FAIL);
  expect((await project.run()).errors[0].message).toBe("a+");
  expect((await project.run()).errors[0].message).toBe("a++");
  expect(readFileSync((await project.run()).outputs.log, "utf8")).toBe("a+++");
  expect([new Set(project.notes()).size, keptIn(project)]).toEqual([1, []]);
  expect((await project.run()).counts).toMatchObject({ cached: 1 });
  project.write({ "data.txt": "b" });
  expect((await project.run()).errors[0].message).toBe("b+");
});

test("it survives a kill, is never shared with a live run, and is emptied when the data changes", async () => {
  const project = training(
    `{ while (fs.existsSync("hold")) await sleep(20); throw new Error(steps); }`,
    `untracked: { files: ["hold"] }`,
  );
  project.write({ hold: "" });
  const start = () => project.start([CLI, "run", "pipeline.ts"]);
  const first = start();
  await until(() => project.notes().length === 1);
  const second = start();
  await until(() => project.notes().length === 2);
  expect(new Set(project.notes()).size).toBe(2);
  for (const { child, done } of [first, second]) await (child.kill("SIGKILL"), done);
  rmSync(project.path("hold"));

  expect((await project.run()).errors[0].message).toBe("a++");
  project.write({ "data.txt": "bb" });
  const { errors, stderr } = await project.run();
  expect(errors[0].message).toBe("bb+");
  expect(stderr).toContain("Starting with an empty ctx.dir, since data.txt changed.");
});

test("--force starts afresh, and gc removes it", async () => {
  const project = training(FAIL);
  await project.run();
  expect((await project.run(["--force", "train"])).errors[0].message).toBe("a+");
  project.write({ [`.millrace/kept-v1/${keptIn(project)[0]}/weights`]: "x".repeat(2e6) });
  expect(JSON.parse((await project.cli(["gc", "--json"])).stdout).keptBytes).toBeGreaterThan(2e6);
  expect(keptIn(project)).toHaveLength(1);
  await project.cli(["gc", "--max-size", "1MB"]);
  expect(keptIn(project)).toEqual([]);
});

test("an agent keeps the folder, and its states, from one attempt to the next", async () => {
  const cluster = await Cluster.of(`
    const train = task("train", (_, ctx) => {
      fs.appendFileSync(ctx.dir + "/steps", ctx.state);
      if (ctx.attempt < 3) throw new Error("preempted");
      return { steps: fs.readFileSync(ctx.dir + "/steps", "utf8") };
    }, { keepDir: true, retries: 2, backoffMs: 0, setupInputs: ["model"], setup: (_, { model }) => (note(model), model) });
    export default pipeline("p", () => train({ model: sweep(["a", "b"]) }));`);
  const { project } = await cluster.agent();
  expect((await cluster.run()).outputs.steps.map(({ value }) => value)).toEqual(["aaa", "bbb"]);
  expect(project.takeNotes()).toEqual(["a", "b"]);
});
