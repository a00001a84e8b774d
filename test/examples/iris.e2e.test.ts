import { join } from "node:path";
import { expect, it } from "vitest";
import { Project, ROOT } from "../support/project.js";

it("trains on the iris data and scores both sets", async () => {
  const project = new Project();
  const start = (...flags: string[]) =>
    project.cli(["run", join(ROOT, "examples/iris/pipeline.ts"), "--json", ...flags]);
  const { outputs, counts } = JSON.parse((await start()).stdout);
  const sizeOf = (set: string) => outputs[`${set}.species`].reduce((total, { count }) => total + count, 0);
  expect([sizeOf("train"), sizeOf("test"), counts.ran]).toEqual([120, 30, 7]);
  expect(outputs["train.accuracy"]).toBeGreaterThan(0.9);
  expect(outputs["test.accuracy"]).toBeGreaterThan(0.9);
  const refused = await start("--input", "trainShare=2");
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('"trainShare" of "iris" cannot be 2')]);
});
