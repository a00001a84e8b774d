import type { Expression } from "./args.js";
import type { Axes } from "./axes.js";
import type { TaskDefinition } from "./definitions.js";

/** A task as it is called from one pipeline. Calling it again there gives nodes that differ only by ordinal. */
export interface Callee {
  readonly id: number;
  readonly task: TaskDefinition;
  /** The task's name, after those of the nested pipelines around it: `train/fit`. */
  readonly path: string;
}

/** A step of a pipeline. Only a task runs on a worker; the orchestrator computes the other kinds itself. */
export interface Node {
  /** Its position among the pipeline's nodes. A node reads only nodes before it. */
  readonly id: number;
  /** A gather lists `argument` over the axes that it closes. A result hands `argument` to the caller of `run`. */
  readonly kind: "task" | "gather" | "result";
  readonly callee: Callee | undefined;
  /** 1 for the first node of its name, 2 for the second, and so on. */
  readonly ordinal: number;
  readonly argument: Expression;
  /** The axes that are open here. The node has an instance for each combination. */
  readonly axes: Axes;
}

export function nodeName(path: string, ordinal: number): string {
  return ordinal > 1 ? `${path}#${ordinal}` : path;
}

/** `index` is the instance's position in its node's sweep, or -1 if the node is not swept. */
export function instanceName(node: string, index: number): string {
  return index < 0 ? node : `${node}[${index}]`;
}
