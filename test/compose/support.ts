import { portsOf, run } from "../../src/index.js";
import { outline } from "../../src/graph/outline.js";
import { definitionOf } from "../../src/model/definitions.js";
import { nodeName } from "../../src/model/nodes.js";

export const INLINE = { isolation: "inline", store: "memory", workers: 2, quiet: true } as const;

export async function outputsOf(pipeline, inputs = {}) {
  const { outputs, errors } = await run(pipeline, { ...INLINE, inputs });
  if (errors.length > 0) throw new Error(errors[0].message);
  return outputs;
}

/** Ports on one line: `a b? ... -> x y`, with `?` for outputs that are not known. */
export function shape(part): string {
  const { inputs, open, outputs } = portsOf(part);
  const names = inputs.map(({ name, optional }) => name + (optional ? "?" : ""));
  return [...names, ...(open ? ["..."] : []), "->", ...(outputs?.map(({ name }) => name) ?? ["?"])].join(" ");
}

export function pathsOf(pipeline, inputs = {}): string[] {
  const problems: string[] = [];
  const made = outline(definitionOf(pipeline), inputs, undefined, problems);
  if (problems.length > 0) throw new Error(problems.join("\n"));
  return made.nodes.flatMap(({ callee, ordinal }) => (callee ? [nodeName(callee.path, ordinal)] : []));
}
