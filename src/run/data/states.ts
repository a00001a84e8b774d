// Which state an instance of a task with `setupInputs` needs.
import { resolve } from "node:path";
import { stateInputsOf } from "../../model/definitions.js";
import { Composite, isCompound, Output, type Expression, type Node } from "../../model/nodes.js";
import { Writer } from "../../values/bytes.js";
import { decode, type Sources } from "../../values/decode.js";
import { digestOf } from "../../values/digest.js";
import { stampOfTree } from "../../values/file-digests.js";
import { attachmentsOf } from "../../values/outputs.js";
import type { ValueTable } from "./value-table.js";

const parts = new WeakMap<Node, Composite>();

/** Those of a node's inputs that its `setup` gets. */
export function setupArgumentOf(node: Node): Composite {
  if (!parts.has(node)) {
    const argument = node.argument as Composite | Output;
    const names = stateInputsOf(node.callee!.task)!;
    const itemOf = (name: string): Expression =>
      argument.kind === "output" ? new Output(argument.node, name) : argument.items[argument.keys!.indexOf(name)];
    parts.set(node, new Composite(names, names.map(itemOf)));
  }
  return parts.get(node)!;
}

/** The same for equal values. A `file()` also counts by its size and time, as a service outlives its edits. */
export function stateKeyOf(values: ValueTable, vertex: number): string {
  const { needed } = values;
  const textOf = (expression: Expression): string => {
    const out = new Writer(256);
    values.write(out, expression);
    return out.toString();
  };
  const stampsIn = (expression: Expression): string => {
    if (!isCompound(expression) || expression.kind === "output" || expression.kind === "constant") return "";
    if (expression.kind === "composite") return expression.items.map(stampsIn).join();
    if (expression.kind === "column") return stampsIn(expression.values[expression.axis.cursor]);
    if (expression.kind !== "file") return stampsIn(expression.inner);
    const packed = textOf(expression.inner);
    const path = attachmentsOf(packed).length > 0 ? undefined : decode(packed, {} as Sources);
    return typeof path === "string" ? stampOfTree(resolve(path), values.data.files.environment.storeFolder) : "";
  };
  const argument = setupArgumentOf(values.graph.locate(vertex));
  // Whatever is being written meanwhile keeps its own list.
  values.needed = new Map();
  try {
    return digestOf(textOf(argument) + stampsIn(argument));
  } finally {
    values.needed = needed;
  }
}

/** For the scheduler. An instance whose inputs cannot be written fails when it is sent. */
export function stateKeyOrNone(values: ValueTable, vertex: number): string {
  try {
    return stateKeyOf(values, vertex);
  } catch {
    return "";
  }
}

const rests = new WeakMap<Node, Expression>();

/** A node's inputs without the `unread` ones, which would be decoded for each instance in vain. */
export function argumentWithout(node: Node, unread: readonly string[]): Expression {
  const argument = node.argument as Composite | Output;
  if (argument.kind === "output" || unread.length === 0) return argument;
  if (!rests.has(node)) {
    const isRead = (_: unknown, i: number): boolean => !unread.includes(argument.keys![i]!);
    rests.set(node, new Composite(argument.keys!.filter(isRead), argument.items.filter(isRead)));
  }
  return rests.get(node);
}
