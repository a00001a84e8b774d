import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { decode } from "../../src/formats/decode.js";
import { openPipelineFile } from "../../src/formats/load.js";
import { Reader } from "../../src/formats/reader.js";
import { readTree } from "../../src/formats/tree.js";
import { checkVariables, Variables } from "../../src/formats/variables.js";
import { InvalidError, run, task } from "../../src/index.js";
import { temporaryFolder } from "../support/project.js";

export const TASKS = {
  add: task("add", ({ a, b = 0 }) => ({ sum: a + b })),
  echo: task("echo", (inputs) => ({ got: { ...inputs } })),
  count: task("count-up", ({ n }) => ({ items: Array.from({ length: n }, (_, i) => i) })),
  total: task("total", ({ parts }) => ({ total: parts.reduce((sum, { value }) => sum + value, 0) })),
};

/** The data of a file, before any format is applied. */
export function dataOf(content, { variables = {}, env = {}, file = "p.yaml" } = {}) {
  const source = decode(file, Buffer.from(content));
  const data = new Reader(source).value(readTree(source, new Variables(source, checkVariables(variables), env)));
  source.stopIfWrong();
  return data;
}

export function fileWith(content, name = "p.yaml") {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, content);
  return path;
}

export function open(content, tasks = TASKS, variables = {}) {
  return openPipelineFile(fileWith(content), [tasks], variables);
}

export function runInline(pipeline, options = {}) {
  return run(pipeline, { isolation: "inline", store: "memory", workers: 1, quiet: true, ...options });
}

export async function outputsOf(content, tasks, inputs = {}) {
  const result = await runInline((await open(content, tasks)).pipeline, { inputs });
  if (!result.ok) throw new Error(JSON.stringify(result.errors));
  return result.outputs;
}

/** The first line of each problem, from its line number on. Empty if `act` succeeds. */
export async function problemsOf(act) {
  try {
    await act();
    return [];
  } catch (error) {
    if (!(error instanceof InvalidError)) throw error;
    return error.problems.map((problem) => problem.split("\n")[0].replace(/^\S*?\.(ya?ml|json):/, ""));
  }
}
