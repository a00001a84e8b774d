import { describe, expect, test } from "vitest";
import { Project } from "../support/project.js";
import { EXAMPLE, fourLines, matching, planText } from "./support.js";

describe("the command", () => {
  test("prints the table, under the original's flags too", async () => {
    expect(await new Project({ p: EXAMPLE }).cli(["plan", "--pipeline=p", "--cpu_cores=2"])).toMatchObject({
      code: 0,
      stderr: "",
      stdout: `| Time    | Tasks being Executed | Group Name
| ------- | -------------------- | ----------
|  1      | A,B                  | feature
|  2      | A                    | feature
|  3      | C                    | model
|  4      | C                    | model

Minimum Execution Time = 4 minutes.
`,
    });
  });

  test("prints what the library gives, and compares core counts", async () => {
    const project = new Project({ p: EXAMPLE });
    const printed = async (...flags) => (await project.cli(["plan", "p", ...flags])).stdout;
    expect(JSON.parse(await printed("--cores", "2", "--json"))).toEqual(await planText(EXAMPLE));
    expect(JSON.parse(await printed("--cores", "1-2,4", "--json"))).toEqual(await planText(EXAMPLE, [1, 2, 4]));
    expect(await printed("--cores", "1,2")).toMatch(/\n2 +4 +4 +yes +1.25\n$/);
  });

  test("folds a long plan unless asked not to, and keeps names text", async () => {
    const project = new Project({ huge: fourLines(["a\u202eb", 1e12]), long: fourLines(["A", 9000]) });
    expect((await project.cli(["plan", "huge", "--cores", "1"])).stdout).toContain("|  1-1000000000000 | a\\u202eb ");
    const { stdout } = await project.cli(["plan", "long", "--cores", "1", "--no-fold"]);
    expect(stdout.match(/\| A /g)).toHaveLength(9000);
  });

  test("claims no minimum without a proof", async () => {
    const project = new Project({ p: fourLines(...[3, 3, 2, 2, 2, 7, 7, 7].map((n, i) => [`t${i}`, n * 100 + i])) });
    const { stdout } = await project.cli(["plan", "p", "--cores", "2", "--budget", "0"]);
    expect(stdout).toMatch(/Best Execution Time Found = \d+ minutes.\nLower Bound = \d+/);
    expect(stdout).not.toMatch(/minimum/i);
  });

  test("appends errors of every kind to the log", async () => {
    const project = new Project({ p: fourLines(["A", 0]) });
    for (const flags of [["--cores", "1"], ["--cores", "0", "--seed", "x"], ["--nope"]])
      expect(await project.cli(["plan", "p", "--error-log", "log", ...flags])).toMatchObject({ code: 2, stdout: "" });
    expect(project.read("log").trimEnd().split("\n")).toEqual(
      matching(/^\d{4}-.*Z ERROR p:2:1/, /ERROR --cores must/, /ERROR --seed must/, /ERROR unknown option/),
    );
  });
});
