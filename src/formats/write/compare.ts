import { isDeepStrictEqual } from "node:util";
import type { OutputPort, Signature } from "../../model/definitions.js";
import { axesOf, isCompound, nodeName, type Axes, type Axis, type Expression, type Node } from "../../model/nodes.js";
import { FILE_OPTIONS } from "../../model/task-options.js";
import { digestOf } from "../../values/digest.js";
import { byName } from "../description.js";
import { toTyped } from "../typed.js";
import { isShared, literalOf, unwrapped, type Wiring } from "./wiring.js";

/** Says what each node computes, in a way that does not depend on the order in which a body made them. */
class Meanings {
  readonly all = new Map<string, string>();
  private readonly ofNodes = new Map<Node, string>();
  private readonly lists = new Map<readonly Expression[], string>();
  private readonly ranks = new Map<Axis, number>();

  constructor(private readonly wiring: Wiring) {
    const { nodes, returned, inputs } = wiring;
    const used = nodes.filter(({ kind }) => kind !== "list").flatMap(({ argument }) => axesOf(argument));
    const axes = [...new Set([...used, ...axesOf(returned)])].filter((axis) => !inputs.has(axis));
    for (const [rank, axis] of axes.sort((a, b) => a.order - b.order).entries()) this.ranks.set(axis, rank);
    for (const node of nodes) this.add(node);
    this.all.set("what it returns", JSON.stringify(this.of(returned)));
  }

  private add(node: Node): void {
    const { kind, callee, ordinal, argument, after, axes, rule } = node;
    const { address, options } = callee?.task ?? {};
    const own = callee
      ? [address!.id, ...FILE_OPTIONS.map((key) => options![key])]
      : (rule?.fileSweep ?? rule?.naming ?? ((rule?.test || kind === "aggregate") && rule));
    const text = JSON.stringify([kind, own, this.of(argument), this.of(after), this.along(axes)]);
    const name = callee && `the node "${nodeName(callee.path, ordinal)}"`;
    this.ofNodes.set(node, name ?? digestOf(text));
    if (name) this.all.set(name, text);
  }

  private along(axes: Axes): unknown[] {
    return axes.map((axis) => this.wiring.inputs.get(axis) ?? this.ranks.get(axis));
  }

  private of(given: Expression): unknown {
    const expression = unwrapped(given);
    const literal = literalOf(expression);
    if (literal || !isCompound(expression) || expression.kind === "constant") return { is: toTyped(literal!.value) };
    switch (expression.kind) {
      case "output":
        return [this.ofNodes.get(expression.node), expression.port];
      case "column": {
        const { list } = expression.axis;
        const values = list
          ? [this.ofNodes.get(list), list.rule!.columns!.indexOf(expression)]
          : this.valuesOf(expression.values);
        return { along: this.along([expression.axis]), values };
      }
      case "composite": {
        const members = expression.items.map((item, i) => [expression.keys?.[i], this.of(item)] as const);
        return { members: expression.keys ? members.sort(([a], [b]) => (a! < b! ? -1 : 1)) : members };
      }
      default: {
        const inner = expression.kind === "shared" ? literalOf(expression.inner) : undefined;
        if (!inner) return { [expression.kind]: this.of(expression.inner) };
        const isMarked = typeof inner.value !== "object" || inner.value === null || isShared(inner.value);
        return { is: isMarked ? toTyped(inner.value) : { $shared: toTyped(inner.value) } };
      }
    }
  }

  private valuesOf(values: readonly Expression[]): string {
    if (!this.lists.has(values)) this.lists.set(values, digestOf(JSON.stringify(values.map((one) => this.of(one)))));
    return this.lists.get(values)!;
  }
}

/** Names the first thing that two wirings do differently. */
export function difference(original: Wiring, copy: Wiring): string | undefined {
  const [a, b] = [new Meanings(original).all, new Meanings(copy).all];
  const names = [...new Set([...a.keys(), ...b.keys()])];
  return names.find((name) => a.has(name) !== b.has(name)) ?? names.find((name) => a.get(name) !== b.get(name));
}

/** Names the first port that the copy does not hold to the same validators. */
export function undeclaredPort(original: Signature, copy: Signature): string | undefined {
  const among = (side: string, ports: readonly OutputPort[] = [], others: readonly OutputPort[] = []) => {
    const named = byName(others);
    const differs = ({ name, schemas }: OutputPort): boolean => {
      const theirs = named.get(name)?.schemas ?? [];
      return !isDeepStrictEqual(
        schemas.map((one) => theirs.includes(one)),
        theirs.map(() => true),
      );
    };
    const port = ports.find(differs);
    return port && `${side} "${port.name}"`;
  };
  return among("input", original.inputs, copy.inputs) ?? among("output", original.outputs, copy.outputs);
}
