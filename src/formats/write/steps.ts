import { isDeepStrictEqual } from "node:util";
import type { TaskDefinition } from "../../model/definitions.js";
import { axesOf, Composite, forEachOutput, forEachSource, isCompound, nodeName } from "../../model/nodes.js";
import type { Axis, Column, Expression, FileSweep, Node, Rule } from "../../model/nodes.js";
import { FILE_OPTIONS } from "../../model/task-options.js";
import { InvalidError } from "../../util/errors.js";
import { isName } from "../../util/rules.js";
import { messageOf } from "../../util/text.js";
import type { Catalog } from "../catalog.js";
import { toTyped } from "../typed.js";
import { isShared, literalOf, OTHER_INPUTS, unwrapped, type Wiring } from "./wiring.js";

export type Data = Record<string, unknown>;

/** The part of a native file that wires tasks. */
export interface WrittenSteps extends Data {
  readonly components: Record<string, Data>;
}

/** `value` under the key `plain` if JSON holds it as it is, and else with tags under the key `typed`. */
export function dataUnder(plain: string, typed: string, value: unknown): Data {
  const data = toTyped(value);
  return isDeepStrictEqual(data, value) ? { [plain]: data } : { [typed]: data };
}

const isTrivial = (value: unknown): boolean =>
  value === null || typeof value === "boolean" || typeof value === "number";

/** Writes a traced body in the native format. Nested pipelines dissolve, and their nodes keep their paths. */
export class StepWriter {
  private readonly taken: Set<string>;
  private readonly counts = new Map<string, number>();
  private readonly names = new Map<Node, string>();
  private readonly axes = new Map<Axis, Map<Column, readonly [name: string, list: unknown]>>();
  private readonly runners = new Map<string, string | undefined>();
  private readonly problems = new Set<string>();
  /** What is being written, for a message. */
  private place = "";

  constructor(
    private readonly wiring: Wiring,
    private readonly catalog: Catalog,
  ) {
    // An input `a.b` would hide the output `b` of a component `a`.
    this.taken = new Set([...wiring.inputs.values()].flatMap((name) => [name, name.split(".")[0]!]));
  }

  write(): WrittenSteps {
    const { nodes, returned } = this.wiring;
    const tasks = nodes.filter(({ callee }) => callee);
    for (const node of tasks) this.names.set(node, this.fresh(nodeName(node.callee!.path, node.ordinal)));
    const [components, junctions] = [new Map<string, Data>(), new Map<string, Data>()];
    for (const node of nodes) {
      if (node.kind === "list") this.addLists(node);
      else if (node.callee) components.set(this.names.get(node)!, this.component(node));
      else {
        const junction = this.junction(node);
        this.names.set(node, this.fresh(Object.keys(junction)[0]!));
        junctions.set(this.names.get(node)!, junction);
      }
    }
    const outputs =
      returned.kind === "output"
        ? { outputsFrom: this.nameOf(returned.node) }
        : { outputs: this.bindings(returned, (key) => `The output "${key}"`) };
    if (this.problems.size > 0) throw new InvalidError([...this.problems]);
    const sweeps = [...this.axes].sort(([a], [b]) => a.order - b.order).map(([axis]) => this.sweep(axis));
    return {
      ...(sweeps.length > 0 && { sweeps: Object.fromEntries(sweeps) }),
      components: Object.fromEntries(components),
      ...(junctions.size > 0 && { junctions: Object.fromEntries(junctions) }),
      ...outputs,
      ...(this.hasLooseEnds() && { runAll: true }),
    };
  }

  private hasLooseEnds(): boolean {
    const needed = new Set<Node>();
    forEachOutput(this.wiring.returned, ({ node }) => needed.add(node));
    for (const one of needed) forEachSource(one, ({ node }) => needed.add(node));
    return this.wiring.nodes.some((node) => node.kind !== "list" && !needed.has(node));
  }

  /** A name that nothing else has. One of digits alone would lose its place among an object's keys. */
  private fresh(wish: string): string {
    const stem = wish.slice(0, 150).replace(/[./#]|^\d*$/g, (found) => (/^\d*$/.test(found) ? `_${found}` : "_"));
    let [name, count] = [stem, this.counts.get(stem) ?? 1];
    while (this.taken.has(name)) name = `${stem}_${++count}`;
    this.counts.set(stem, count);
    this.taken.add(name);
    return name;
  }

  private refuse(problem: string): null {
    this.problems.add(`${this.place}: ${problem}`);
    return null;
  }

  private nameOf(node: Node): string | null {
    return this.names.get(node) ?? this.refuse("It uses a reference of another pipeline. Pass that as an input.");
  }

  private guard({ after }: Node): Data {
    return after ? { when: this.nameOf(after.node) } : {};
  }

  private runner(task: TaskDefinition): Data {
    const { id } = task.address;
    if (!this.runners.has(id)) this.runners.set(id, this.catalog.nameOfTask(task));
    const runner = this.runners.get(id);
    if (runner === undefined) {
      const fix = 'Export it from the module given as --tasks MODULE (the "tasks" option), under a name of its own.';
      return { runner: this.refuse(`Its task "${task.name}" has no name to be found by. ${fix}`) };
    }
    const { options } = this.catalog.get(runner)!.part as TaskDefinition;
    const changed = FILE_OPTIONS.filter((key) => !isDeepStrictEqual(options[key], task.options[key]));
    for (const key of changed.filter((one) => task.options[one] === undefined))
      this.refuse(`It lacks the option ${key}, which ${runner} has. Export the task as it was defined.`);
    return { runner, ...Object.fromEntries(changed.map((key) => [key, task.options[key]])) };
  }

  private component(node: Node): Data {
    const name = nodeName(node.callee!.path, node.ordinal);
    this.place = `The node "${name}"`;
    const head = {
      ...this.runner(node.callee!.task),
      ...(name !== this.names.get(node) && { node: name }),
      ...this.guard(node),
    };
    const argument = node.argument as Wiring["returned"];
    if (argument.kind === "output") return { ...head, inputsFrom: this.nameOf(argument.node) };
    const named = argument.keys!.flatMap((key, i) => (key === OTHER_INPUTS ? [] : [[key, argument.items[i]] as const]));
    const rest = new Composite(
      named.map(([key]) => key),
      named.map(([, item]) => item),
    );
    return {
      ...head,
      ...(named.length > 0 && { inputs: this.bindings(rest, (key) => `The input "${key}" of the node "${name}"`) }),
      ...(named.length < argument.items.length && { otherInputs: true }),
    };
  }

  private junction(node: Node): Data {
    const { kind, argument, rule } = node;
    this.place =
      kind === "gate" ? `The condition of "${rule!.name}"` : kind === "aggregate" ? "An aggregate" : `A ${kind}`;
    return { ...(kind === "gate" ? this.gate(node) : this.join(node, argument)), ...this.guard(node) };
  }

  private gate({ argument, rule }: Node): Data {
    const on = this.argument((argument as Composite).items[0], "on");
    const test = rule!.test!;
    return {
      ...("truthy" in test ? { [test.truthy ? "if" : "unless"]: on } : { match: on, ...test }),
      node: rule!.name,
    };
  }

  private join({ kind, axes, rule }: Node, argument: Expression): Data {
    if (kind === "aggregate")
      return { aggregate: this.argument((argument as Composite).items[0], "value"), node: rule!.name };
    if (kind === "publish") return this.publish(argument as Composite, rule!);
    if (kind === "choice" || kind === "fallback") {
      const pairs = (argument as Composite).items.map((pair) => (pair as Composite).items);
      return { [kind]: pairs.map(([gate, item]) => [this.argument(gate ?? null, "on"), this.argument(item, "value")]) };
    }
    const of = this.argument(argument, "value");
    if (kind === "rescue") return { failed: of };
    const by = axesOf(argument)
      .filter((axis) => axes.includes(axis) && this.wiring.inputs.get(axis) !== OTHER_INPUTS)
      .map((axis) => this.wiring.inputs.get(axis) ?? [...(this.axes.get(axis)?.values() ?? [])][0]?.[0]);
    return { [kind === "gather" ? "gather" : "after"]: of, ...(by.length > 0 && { by }) };
  }

  private publish({ items }: Composite, { naming }: Rule): Data {
    if (typeof naming === "function")
      this.refuse('Its name is a function. Give a pattern, such as "{fit.rate}/{name}".');
    const folder = literalOf(items[1])?.value;
    return {
      publish: this.argument(items[0], "path"),
      to: typeof folder === "string" ? folder : { from: this.argument(items[1], "folder") },
      ...(typeof naming === "string" && { name: naming }),
      ...(items.length > 2 && { name: { from: this.argument(items[2], "name") } }),
    };
  }

  private addLists({ argument, rule }: Node): void {
    this.place = `A ${rule!.name}()`;
    if (rule!.fileSweep) return this.addFileSweep(rule!.fileSweep, argument as Composite, rule!.columns![0]!);
    for (const [i, column] of rule!.columns!.entries())
      this.addColumn(column, (argument as Composite).items[i], "item");
  }

  private addFileSweep(form: FileSweep, { keys, items }: Composite, column: Column): void {
    const written = (item: Expression): unknown => {
      const value = literalOf(item)?.value;
      const isPlain = [value].flat().every((one) => isTrivial(one) || isName(one));
      return isPlain ? value : { from: this.argument(item, "item") };
    };
    const data = Object.fromEntries(
      keys!.map((key, i) => [key === "pattern" || key === "path" ? form : key, written(items[i])]),
    );
    this.axes.set(column.axis, new Map([[column, [this.fresh(form === "files" ? "file" : "chunk"), data]]]));
  }

  private addColumn(column: Column, values: Expression, wish: string): string {
    const written = this.argument(values, wish);
    const list = typeof written === "string" ? written : ((written as Data | null)?.value ?? { from: written });
    const name = this.fresh(wish);
    this.axes.set(column.axis, (this.axes.get(column.axis) ?? new Map()).set(column, [name, list]));
    return name;
  }

  private sweep(axis: Axis): readonly [string, unknown] {
    const columns = [...this.axes.get(axis)!.values()];
    if (axis.list?.rule!.fileSweep) return [columns[0]![0], { ...(columns[0]![1] as Data), ...this.guard(axis.list) }];
    if (columns.length === 1 && !axis.list?.after) return columns[0]!;
    return [columns[0]![0], { zip: Object.fromEntries(columns), ...(axis.list && this.guard(axis.list)) }];
  }

  private bindings({ keys, items }: Composite, placeOf?: (key: string) => string): Data {
    const entries = keys!.map((key, i) => {
      if (placeOf) this.place = placeOf(key);
      return [key, this.argument(items[i], key)] as const;
    });
    return Object.fromEntries(entries);
  }

  private literal(value: unknown): unknown {
    try {
      const data = dataUnder("value", "typed", value);
      return isTrivial(value) && "value" in data ? value : data;
    } catch (error) {
      return this.refuse(messageOf(error));
    }
  }

  /** `wish` is a name for a sweep that is first met here. */
  private argument(given: Expression, wish: string): unknown {
    const expression = unwrapped(given);
    const literal = literalOf(expression);
    if (literal || !isCompound(expression) || expression.kind === "constant") return this.literal(literal!.value);
    switch (expression.kind) {
      case "output":
        return `${this.nameOf(expression.node)}${expression.port === undefined ? "" : `.${expression.port}`}`;
      case "composite":
        return expression.keys
          ? { fields: this.bindings(expression) }
          : expression.items.map((item) => this.argument(item, wish));
      case "column":
        return this.column(expression, wish);
      case "file": {
        const path = literalOf(expression.inner)?.value;
        return {
          file: typeof path === "string" && path !== "" ? path : { from: this.argument(expression.inner, wish) },
        };
      }
      default: {
        const inner = literalOf(expression.inner);
        if (!inner) return { share: this.argument(expression.inner, wish) };
        const data = this.literal(inner.value) as Data | null;
        const isMarked = typeof inner.value !== "object" || inner.value === null || isShared(inner.value);
        return isMarked || !data ? data : { typed: { $shared: data.typed ?? data.value } };
      }
    }
  }

  private column(column: Column, wish: string): unknown {
    const input = this.wiring.inputs.get(column.axis);
    if (input === OTHER_INPUTS) return this.refuse("It takes all of the pipeline's inputs as one value. Name them.");
    const known = input ?? this.axes.get(column.axis)?.get(column)?.[0];
    if (known !== undefined) return known;
    if (column.axis.list) return this.nameOf(column.axis.list);
    return this.addColumn(column, new Composite(undefined, column.values), wish);
  }
}
