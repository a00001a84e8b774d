import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test("diff names the function, files and variable that changed, and a failure says how to run it alone", async () => {
  const project = Project.of(
    `import { scale } from "./text.js";
    const fit = task("fit", ({ n, bad = [] }) => {
      if (bad.includes(n)) throw new Error("diverged");
      return { score: scale(n) + fs.readFileSync("conf.txt").length + (process.env.SUFFIX ?? "").length };
    });
    const load = task("load", () => ({}));
    export default pipeline("p", ({ bad = [] }) => (load({ path: file("data.csv") }), fit({ n: sweep(range(5)), bad })));
    `,
    {
      "text.ts": "export const scale = (n) => n * 2;",
      "conf.txt": "a",
      "data.csv": "1",
      "main.js": `import { run, task } from "millrace";
        await run(task("fit", () => { throw new Error("no"); }), { store: "memory", isolation: "inline" });`,
    },
  );
  await project.run();
  project.write({ "text.ts": "export const scale = (n) => n * 3;", "conf.txt": "ab", "data.csv": "2" });
  await project.run([], { SUFFIX: "x" });
  const { stdout } = await project.cli(["diff"]);
  for (const line of [
    "files\n  data.csv: changed",
    "outputs\n  score: [ 1, 3, 5, 7, 9 ] -> [ 3, 6, 9, 12, 15 ]",
    "code: scale in text.ts changed",
    "read conf.txt: changed, in all 5",
    "read the variable SUFFIX: changed, in all 5",
    "output score: differs in all 5, on average 5 -> 9\n    fit[0] (fit.n=0): 1 -> 3",
  ])
    expect(stdout).toContain(line);

  const failing = async (bad) => (await project.cli(["run", "pipeline.ts", "--keep-going", "-i", bad])).stderr;
  expect(await failing("bad=[3]")).toContain("millrace run pipeline.ts --keep-going -i 'bad=[3]' --only 'fit[3]'\n");
  expect(JSON.parse((await project.cli(["diff", "--json"])).stdout).tasks[1].differences).toContainEqual(
    expect.objectContaining({ name: "failed", examples: [expect.objectContaining({ after: "failed: diverged" })] }),
  );
  expect(await failing("bad=[1,3]")).toContain("--only failed\n");
  expect((await project.node(["main.js"])).stderr).toContain('only: ["fit"]');
});
