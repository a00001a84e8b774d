import type { Part } from "../model/workflow-driver.js";
import type { Secrets } from "../util/known-secrets.js";
import type { Runnable } from "./context.js";
import type { Step } from "./types.js";

export interface Branch {
  readonly label: string;
  readonly steps: readonly StepNode[];
}

/** What is known of the variables before anything runs. */
export interface KnownVariables {
  readonly inputs: Map<string, unknown>;
  /** Variables that earlier steps will have set, to values not known yet. */
  readonly promised: Set<string>;
  readonly problems: string[];
  readonly secrets: Secrets;
}

/** A step, as the interpreter sees it. */
export interface StepNode extends Runnable, Step {
  /** The steps inside this one. With the names, they are all that is needed to draw a workflow. */
  readonly branches?: readonly Branch[];
  /** The task or pipeline that it calls. */
  readonly part?: Part;
  /** Set for `fail` and `fatal`, which always throw. A user's step may have the same name. */
  readonly throws?: "fail" | "fatal";
  /** Names that a workflow declares to be no secrets. */
  readonly reveal?: readonly string[];
  /** Mistakes in the step itself that are too costly to look for in every worker that defines it. */
  check?(): string[];
  /** Gives true if what is known still holds after this step. */
  precheck?(known: KnownVariables): boolean;
}

const STEP = Symbol.for("millrace.step");

export function makeNode(behaviour: Omit<StepNode, "site" | symbol>): StepNode {
  const site = {};
  Error.captureStackTrace(site, makeNode);
  return Object.freeze({ ...behaviour, site, [STEP]: true }) as unknown as StepNode;
}

export function isNode(value: unknown): value is StepNode {
  return typeof value === "object" && value !== null && STEP in value;
}

/** Leaves out the branches that have no steps. */
export function branchesOf(...labelled: (readonly [label: string, steps: readonly StepNode[]])[]): Branch[] {
  return labelled.filter(([, steps]) => steps.length > 0).map(([label, steps]) => ({ label, steps }));
}

/** Every step under `root`, and `root` itself, each once. */
export function allNodes(root: StepNode): StepNode[] {
  const found = new Set([root]);
  for (const node of found) for (const { steps } of node.branches ?? []) for (const inner of steps) found.add(inner);
  return [...found];
}

/** Looks ahead through `steps` for as long as their effect is known. */
export function precheck(steps: readonly StepNode[], known: KnownVariables): boolean {
  return steps.every((node) => node.precheck?.(known));
}
