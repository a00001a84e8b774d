import { expect, test } from "vitest";
import { Project } from "../support/project.js";

const TASKS = `import { pipeline, task } from "millrace";
  export const sum = task("sum", ({ a, b = 10 }) => ({ total: a + b }));
  export default pipeline("p", () => sum({ a: 1, b: 2 }));`;

test("the command runs one task, and shares its results with the pipelines that call it", async () => {
  const project = new Project({ "tasks.mjs": TASKS });
  const run = (...args) => project.cli(["run", ...args, "--json"]);
  const alone = JSON.parse((await run("tasks.mjs#sum", "--input", "a=1", "--input", "b=2")).stdout);
  expect(alone).toMatchObject({ outputs: { total: 3 }, counts: { ran: 1 } });
  expect(JSON.parse((await run("tasks.mjs")).stdout).counts).toMatchObject({ cached: 1 });
  const { code, stderr } = await run("tasks.mjs#sum", "--input", "aa=1");
  expect([code, stderr]).toEqual([2, expect.stringMatching(/Did you mean "a"/)]);
});

test("run, dryRun, open and submit take a task", async () => {
  const project = new Project({
    "tasks.mjs": TASKS,
    "main.mjs": `import { dryRun, open, run, runResult, submit } from "millrace";
      import { sum } from "./tasks.mjs";
      const { outputs } = await run(sum, { inputs: { a: 1 }, quiet: true });
      const { planned } = await dryRun(sum, { inputs: { a: 2 } });
      const service = await open(sum, { inputs: { b: 5 }, workers: 1 });
      const served = await service.run({ a: 2 });
      await service.close();
      const detached = await runResult(await submit("tasks.mjs#sum", { inputs: { a: 4 } }), { wait: true });
      console.log(JSON.stringify([outputs, planned.length, served.outputs, detached.outputs]));`,
  });
  const { stdout, stderr } = await project.node(["main.mjs"]);
  expect(stdout, stderr).toBe('[{"total":11},1,{"total":7},{"total":14}]\n');
});
