import type { WorkerGroup } from "../model/context.js";
import type { AnyTaskOptions } from "../model/definitions.js";
import type { FileSweep, Test } from "../model/nodes.js";
import type { FileOptionName } from "../model/task-options.js";

/** Where the value of an input or output comes from. */
export type Argument =
  | { readonly kind: "value"; readonly value: unknown }
  | { readonly kind: "input" | "axis" | "junction"; readonly name: string }
  /** Without a port, all the outputs of the component. */
  | { readonly kind: "output"; readonly component: string; readonly port?: string }
  | { readonly kind: "sweep" | "file" | "share"; readonly of: Argument }
  /** `of` has the arguments, as fields. */
  | { readonly kind: FileSweep; readonly of: Argument }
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
  /** Without this key, an absent input is left out of the calls that it is wired to. */
  readonly default?: unknown;
}

/** What is made only where a condition holds. */
interface Guarded {
  readonly when?: Argument;
}

/** A step that calls no task: a condition, a choice between values, a gather, an aggregate or a publish. */
export interface Junction extends Guarded {
  readonly name: string;
  readonly kind: "gate" | "rescue" | "barrier" | "gather" | "choice" | "fallback" | "aggregate" | "publish";
  readonly of: Argument;
  readonly by: readonly string[];
  readonly test?: Test;
  /** What names the files of a publish, whose `of` lists the paths, the folder and any computed name. */
  readonly pattern?: string;
  /** What a gate goes by in a config, or an aggregate in messages, if not by its name. */
  readonly node?: string;
}

/** One axis. Each column is a list, under the name that components take its values by. */
export interface Sweep extends Guarded {
  readonly columns: readonly Binding[];
}

/** One call of a task or pipeline. */
export interface Component extends Guarded, Pick<AnyTaskOptions, FileOptionName> {
  readonly name: string;
  readonly runner: string;
  /** What its node is called, if not by its name. */
  readonly node?: string;
  readonly inputs: readonly Binding[];
  /** A component whose outputs are its inputs. */
  readonly inputsFrom?: Argument;
  /** `false` hands written values to the task without asking its validators. */
  readonly validate?: boolean;
  /** Whether it also gets every input of the run that `inputs` does not name. */
  readonly otherInputs?: boolean;
  /** The outputs that others may take, if the file lists them. */
  readonly outputs?: readonly string[];
  readonly dependencies: readonly string[];
}

/** What every form of file is read into. It is plain data: tasks are named, and places in the file are kept apart. */
export interface Description {
  readonly name: string;
  readonly description?: string;
  readonly inputs: readonly Input[];
  readonly sweeps: readonly Sweep[];
  readonly components: readonly Component[];
  readonly junctions?: readonly Junction[];
  readonly outputs: readonly Binding[];
  /** A component whose outputs are the pipeline's. */
  readonly outputsFrom?: Argument;
  /** A pipeline whose declarations of ports hold for this one. */
  readonly portsFrom?: string;
  readonly groups: Readonly<Record<string, WorkerGroup>>;
  /** Whether components that lead to no output run too. */
  readonly runAll: boolean;
}

/** Stands in for what has been reported as wrong, so that the rest can still be checked. */
export const UNREADABLE: Argument = { kind: "value", value: undefined };

export const isFileSweep = (key: string): key is FileSweep => key === "files" || key === "chunks";

/** `argument` and all that is nested in it. */
export function partsOf(argument: Argument): Argument[] {
  if (argument.kind === "list") return [argument, ...argument.items.flatMap(partsOf)];
  if (argument.kind === "fields") return [argument, ...argument.fields.flatMap((field) => partsOf(field.argument))];
  return "of" in argument ? [argument, ...partsOf(argument.of)] : [argument];
}

export function byName<T extends { readonly name: string }>(items: readonly T[]): Map<string, T> {
  return new Map(items.map((item) => [item.name, item]));
}
