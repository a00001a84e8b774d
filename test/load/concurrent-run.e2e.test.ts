import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test("a run that starts while a module is loading is not taken for that module's", async () => {
  const project = new Project({
    "slow.mts": `import { pipeline, task } from "millrace";
      await globalThis.whileLoading();
      const one = task("one", () => ({ n: 1 }));
      export default pipeline("slow", () => one());`,
    "script.mts": `import { run, task } from "millrace";
      await new Promise((resolve) => setTimeout(resolve));
      await run(task("own", () => ({})));`,
    "main.mjs": `import { plan, run, task } from "millrace";
      let release;
      const loading = new Promise((resolve) => {
        globalThis.whileLoading = () => (resolve(), new Promise((resolve) => (release = resolve)));
      });
      const planned = plan("slow.mts", { cores: 1 });
      await loading;
      const refused = await plan("script.mts", { cores: 1 }).catch((error) => error.message);
      const { outputs } = await run(task("two", () => ({ n: 2 })), { isolation: "inline", store: "memory", quiet: true });
      release();
      console.log(JSON.stringify({ refused, outputs, scheduled: (await planned).schedule.length }));`,
  });
  expect(JSON.parse((await project.node(["main.mjs"])).stdout)).toEqual({
    refused: expect.stringContaining("script.mts calls run() itself"),
    outputs: { n: 2 },
    scheduled: 1,
  });
});
