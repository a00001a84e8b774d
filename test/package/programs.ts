// A user's programs, in the two forms of module. Each uses all three entries, and both kinds of worker.

const IMPORTS = `
import { isMainThread } from "node:worker_threads";
import { pipeline, run, task } from "millrace";
import { runTest } from "millrace/testing";
import { workflow } from "millrace/workflow";
`;
const REQUIRES = IMPORTS.replace(/import (.*) from (.*);/g, "const $1 = require($2);");

const PIPELINE = `
const place = () => (isMainThread ? "process" : "thread");
const first = task("first", ({ n }) => ({ path: [n, place()] }), { isolation: "thread" });
const second = task("second", ({ path }) => ({ path: [...path, place()] }), { isolation: "process" });
const both = pipeline("both", ({ n }) => second(first({ n })));
const flow = workflow("flow", [both], { outputs: ["path"] });
`;

const SCRIPT = `
async function main() {
  const { outputs, errors } = await run(flow, { inputs: { n: 1 }, workers: 1, quiet: true });
  const tested = await runTest(task("double", ({ n }) => ({ twice: 2 * n })), { inputs: { n: 2 } });
  const load = process.getBuiltinModule("node:module").createRequire(process.argv[1]);
  const oneCopy = [];
  for (const entry of ["millrace", "millrace/workflow", "millrace/testing", "millrace/tune"]) {
    const [required, imported] = [load(entry), await import(entry)];
    oneCopy.push(Object.keys(imported).every((name) => required[name] === imported[name]));
  }
  console.log(JSON.stringify({ ...outputs, ...tested.outputs, errors, oneCopy }));
}
`;

/** For each `type` of package.json. `flow.ts` is for the command, and `main.js` for Node itself. */
export const PROGRAMS = {
  module: {
    "package.json": '{ "type": "module" }',
    "flow.ts": `${IMPORTS}${PIPELINE}export default flow satisfies object;`,
    "main.js": `${IMPORTS}${PIPELINE}${SCRIPT}await main();`,
  },
  commonjs: {
    "package.json": "{}",
    "flow.ts": `${REQUIRES}${PIPELINE}module.exports = flow satisfies object;`,
    "main.js": `${REQUIRES}${PIPELINE}${SCRIPT}main();`,
  },
};

const TYPED = `
import { gather, pipeline, run, sweep, task, type Gathered, type Inputs } from "millrace";
import { runTest, standIn } from "millrace/testing";
import { workflow } from "millrace/workflow";

export const fit = task("fit", ({ rate }: { rate: number }) => ({ loss: 1 / rate }));
const count = task("count", ({ losses }: { losses: Gathered<number> }) => ({ n: losses.length }));
export const search = pipeline("search", ({ rate }: Inputs<{ rate: number }>) => {
  // @ts-expect-error a rate is a number
  fit({ rate: "fast" });
  fit({ rate });
  return count({ losses: gather(fit({ rate: sweep([1, 2]) }).loss) });
});
export const flow = workflow("flow", [fit]);
export const replaced = standIn(fit, { loss: 0 });

export async function main(): Promise<number | undefined> {
  // @ts-expect-error there is no such output
  (await runTest(fit, { inputs: { rate: 1 } })).outputs.gain;
  return (await run(search, { inputs: { rate: 1 } })).outputs.n;
}
`;

/** An ES module project and a CommonJS one. The types of one must also fit the functions of the other. */
export const TYPED_PROGRAMS = {
  "esm/package.json": '{ "type": "module" }',
  "esm/search.ts": TYPED,
  "esm/mixed.ts": `
    import { gather, pipeline, sweep } from "millrace";
    import { fit } from "../cjs/search.js";
    export default pipeline("mixed", () => ({ losses: gather(fit({ rate: sweep([1]) }).loss) }));`,
  "cjs/package.json": "{}",
  "cjs/search.ts": TYPED,
};
