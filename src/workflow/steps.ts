import type { TaskOrPipeline } from "../model/types.js";
import { InvalidError } from "../util/errors.js";
import { show } from "../util/text.js";
import { listOf } from "./arguments.js";
import { step } from "./call.js";
import { isNode, type StepNode } from "./node.js";
import type { StepsOrFunctions } from "./types.js";

function adviceFor(value: unknown): string {
  if (Array.isArray(value)) return "Spread the list, or wrap it in sequence([...]).";
  return "A step is a task, a pipeline, a workflow, a function, or what a function of millrace/workflow returns.";
}

/** Checks the steps that were given to `caller`. */
export function toNodes(caller: string, steps: StepsOrFunctions): StepNode[] {
  return Array.from(listOf<unknown>(steps), (value, i) => {
    if (isNode(value)) return value;
    if (typeof value === "function") return step(value as TaskOrPipeline) as StepNode;
    throw new InvalidError(`Step ${i + 1} of ${caller}() is ${show(value)}, which is no step. ${adviceFor(value)}`);
  });
}
