// Scripts whose task reads state that a test then writes.

export const IMPORTS = `import { dryRun, pipeline, run, task } from "millrace"; import { fileURLToPath } from "node:url";`;

export const STATE = `let k = 0; const cfg = { k: 0, deep: { n: 0 }, list: [], map: new Map() };`;

export const define = (fn: string) => `const t = task("t", ${fn}); const p = pipeline("p", () => t({}));`;

/** `rest` starts on line 2. */
export const script = (rest: string, fn = "() => [k, cfg.k]") => `${IMPORTS} ${STATE} ${define(fn)}\n${rest}`;
