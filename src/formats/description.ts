import type { WorkerGroup } from "../model/context.js";

/** Where the value of an input or output comes from. */
export type Argument =
  | { readonly kind: "value"; readonly value: unknown }
  | { readonly kind: "input" | "axis"; readonly name: string }
  /** Without a port, all the outputs of the component. */
  | { readonly kind: "output"; readonly component: string; readonly port?: string }
  | { readonly kind: "sweep" | "file"; readonly of: Argument }
  | { readonly kind: "gather"; readonly of: Argument; readonly by: readonly string[] }
  | { readonly kind: "list"; readonly items: readonly Argument[] }
  | { readonly kind: "fields"; readonly fields: readonly Binding[] };

export interface Binding {
  readonly name: string;
  readonly argument: Argument;
}

export interface Input {
  readonly name: string;
  readonly optional: boolean;
  readonly default?: unknown;
}

/** One axis. Each column is a list, under the name that components take its values by. */
export interface Sweep {
  readonly columns: readonly Binding[];
}

/** One call of a task or pipeline. */
export interface Component {
  readonly name: string;
  readonly runner: string;
  readonly inputs: readonly Binding[];
  /** Whether it also gets every input of the run that `inputs` does not name. */
  readonly open?: boolean;
  /** The outputs that others may take, if the file lists them. */
  readonly outputs?: readonly string[];
  readonly dependencies: readonly string[];
  readonly needs?: Readonly<Record<string, unknown>>;
  readonly retries?: number;
  readonly group?: string;
}

/** What every form of file is read into. It is plain data: tasks are named, and places in the file are kept apart. */
export interface Description {
  readonly name: string;
  readonly description?: string;
  readonly inputs: readonly Input[];
  readonly sweeps: readonly Sweep[];
  readonly components: readonly Component[];
  readonly outputs: readonly Binding[];
  readonly groups: Readonly<Record<string, WorkerGroup>>;
  /** Whether components that lead to no output run too. */
  readonly runsAll: boolean;
}

/** Stands in for what has been reported as wrong, so that the rest can still be checked. */
export const UNREADABLE: Argument = { kind: "value", value: undefined };

/** `argument` and all that is nested in it. */
export function partsOf(argument: Argument): Argument[] {
  if (argument.kind === "list") return [argument, ...argument.items.flatMap(partsOf)];
  if (argument.kind === "fields") return [argument, ...argument.fields.flatMap((field) => partsOf(field.argument))];
  return "of" in argument ? [argument, ...partsOf(argument.of)] : [argument];
}

export function byName<T extends { readonly name: string }>(items: readonly T[]): Map<string, T> {
  return new Map(items.map((item) => [item.name, item]));
}
