import { expect, test } from "vitest";
import { Project } from "../support/project.js";
import { commandsOf, wordsOf } from "./support.js";

test("the examples work, one after another, on the pipeline that init writes", { timeout: 240_000 }, async () => {
  const project = new Project();
  // The first three go on until they are stopped, and the last takes the whole machine.
  const isShort = (line) => !/^millrace (worker|serve|schedule start|bench)/.test(line);
  for (const line of new Set(commandsOf().flatMap(([, { exampleLines }]) => exampleLines.filter(isShort)))) {
    const { code, stdout, stderr } = await project.cli(wordsOf(line).slice(1));
    expect(code, `${line}\n${stderr}`).toBe(0);
    const [, file] = / > (\S+)$/.exec(line) ?? [];
    if (file) project.write({ [file]: stdout });
  }
});
