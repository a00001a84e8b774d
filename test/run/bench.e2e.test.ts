import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test("millrace bench runs every shape, checking each against a plain loop", async () => {
  const { code, stdout, stderr } = await new Project().cli(
    "bench --instances 300 --task-us 5 --workers 2 --repeats 1 --durable --json".split(" "),
  );
  expect(code, stderr).toBe(0);
  const rows = JSON.parse(stdout);
  expect(rows.map(({ shape }) => shape)).toEqual(["flat", "chain", "tree", "stencil", "fan-out", "fan-in"]);
  expect(rows[0]).toMatchObject({ instances: 300, taskUs: 5, workers: 2, isolation: "thread" });
});

test("millrace bench refuses bad settings", async () => {
  const { code, stderr } = await new Project().cli(["bench", "--workers", "1,0"]);
  expect([code, stderr]).toEqual([2, "error: --workers must be a whole number, 1 or more, not 0.\n"]);
});
