import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test.each(["thread", "process"])("a %s runs TypeScript without loading a compiler or resolver", async (isolation) => {
  const project = Project.of(`
    const addons = task("addons", () => {
      const loaded: string[] = Object.keys(process.getBuiltinModule("node:module").createRequire("/").cache);
      return { sawOwn: loaded.some((path) => path.includes("part-worker")), oxc: loaded.filter((path) => path.includes("oxc-")) };
    });
    export default pipeline("main", () => addons());`);
  expect((await project.run(["--isolation", isolation])).outputs).toEqual({ sawOwn: true, oxc: [] });
});
