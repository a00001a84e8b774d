import { callAs } from "../compose/combine.js";
import { type Fields } from "../compose/parts.js";
import { addAggregate } from "../model/aggregate.js";
import { checkAtOnce } from "../model/check-value.js";
import { addGate, afterNodes } from "../model/control.js";
import { define } from "../model/definitions.js";
import type { PipelineDefinition, TaskDefinition } from "../model/definitions.js";
import { addFileSweep } from "../model/file-sweeps.js";
import { file, share } from "../model/marks.js";
import { axesOf, Composite, expressionIn, isCompound, Output, Wrapped } from "../model/nodes.js";
import type { Expression, Node } from "../model/nodes.js";
import { toComposite, toExpression } from "../model/parse-args.js";
import { pipelineFor } from "../model/pipeline.js";
import { addPublish } from "../model/publish.js";
import { captureSite } from "../model/site.js";
import { sweep, zip } from "../model/sweep.js";
import { taskFor } from "../model/task.js";
import { activeTrace } from "../model/trace.js";
import { once } from "../util/objects.js";
import type { Catalog } from "./catalog.js";
import { byName, isFileSweep } from "./description.js";
import type { Argument, Binding, Component, Description, Junction, Sweep } from "./description.js";
import { withOptions } from "./options.js";
import { isComponent, isSweep, Steps } from "./order.js";
import { signatureFor } from "./signature.js";

type Call = (args: Fields) => unknown;

/** The component's group goes to each task of the pipeline that has none. An aggregate alone needs no worker. */
function pipelineCall({ name, group }: Component, part: PipelineDefinition): Call {
  if (group === undefined) return (args) => callAs(activeTrace()!, name, part, args);
  const variants = new WeakMap<TaskDefinition, TaskDefinition>();
  const grouped = (task: TaskDefinition): TaskDefinition =>
    variants.get(task) ?? variants.set(task, withOptions(task, { group: task.options.group ?? group })).get(task)!;
  return (args) => {
    const trace = activeTrace()!;
    const outer = trace.variantOf;
    trace.variantOf = grouped;
    try {
      return callAs(trace, name, part, args);
    } finally {
      trace.variantOf = outer;
    }
  };
}

function callFor(component: Component, catalog: Catalog): Call {
  const { name, node = name, runner } = component;
  const { part } = catalog.get(runner)!;
  if (part.kind === "pipeline") return pipelineCall(component, part);
  const parameters = parametersOf(component, catalog);
  return taskFor(withOptions({ ...part, label: node, parameters }, component)) as Call;
}

/** What the component's `setup` gets, if the file writes all of that out. */
function parametersOf(
  { setupInputs, inputs, runner, validate = true }: Component,
  catalog: Catalog,
): Fields | undefined {
  const [given, ports] = [byName(inputs), byName(catalog.signature(runner)!.inputs)];
  const entries = (setupInputs ?? []).flatMap((name) => {
    const [argument, port] = [given.get(name)?.argument, ports.get(name)];
    if (argument?.kind !== "value") return [];
    return [[name, port && validate ? checkAtOnce(port, argument.value, []) : argument.value] as const];
  });
  return entries.length === setupInputs?.length ? Object.fromEntries(entries) : undefined;
}

/** One run of the body: makes the calls that the same pipeline would make if it were written in TypeScript. */
class Body {
  private readonly trace = activeTrace()!;
  private readonly inputs = new Map<string, unknown>();
  private readonly defaulted = new Set<string>();
  /** The inputs that are absent and have no default. */
  private readonly absent = new Set<string>();
  private readonly junctions = new Map<string, Output>();
  private readonly axes = new Map<string, unknown>();
  private readonly returned = new Map<string, unknown>();
  private readonly added = new Map<string, readonly Node[]>();

  constructor(
    { inputs }: Description,
    private readonly catalog: Catalog,
    private readonly given: Fields,
  ) {
    for (const input of inputs) {
      const value = given[input.name];
      if (value === undefined) this.defaulted.add(input.name);
      if (value === undefined && !("default" in input)) this.absent.add(input.name);
      this.inputs.set(input.name, value === undefined ? input.default : value);
    }
  }

  /** Has what `add` makes wait for a condition, if there is one. */
  guarded(when: Argument | undefined, add: () => void): void {
    if (when) this.trace.behind((this.valueOf(when) as Output).node, add);
    else add();
  }

  addJunction(junction: Junction): void {
    this.junctions.set(junction.name, new Output(this.nodeFor(junction), undefined));
  }

  addSweep({ columns }: Sweep): void {
    const lists = columns.map(({ argument }) => this.valueOf(argument) as never[]);
    const made = isFileSweep(columns[0]!.argument.kind)
      ? lists
      : lists.length === 1
        ? [sweep(lists[0]!)]
        : zip(...lists);
    for (const [i, { name }] of columns.entries()) this.axes.set(name, made[i]);
  }

  addComponent(component: Component, call: Call): void {
    const { name, runner, inputs, inputsFrom, otherInputs, dependencies, validate = true } = component;
    const ports = byName(this.catalog.signature(runner)!.inputs);
    const named = byName(inputs);
    const others = otherInputs ? Object.keys(this.given).filter((key) => !named.has(key)) : [];
    const entries = inputs.flatMap(({ name: key, argument }) => {
      const [port, value] = [ports.get(key), this.valueOf(argument)];
      if (argument.kind === "input" && this.absent.has(argument.name)) return [];
      if (value === undefined || !validate) return [[key, value] as const];
      // The task gets what its validator makes of a value in the file, as it does for an input of the run.
      return [[key, port && this.isWritten(argument) ? checkAtOnce(port, value, this.trace.problems) : value] as const];
    });
    const args = inputsFrom
      ? (this.valueOf(inputsFrom) as Fields)
      : Object.fromEntries([...others.map((key) => [key, this.given[key]] as const), ...entries]);
    const earlier = dependencies.flatMap((other) => this.added.get(other)!);
    const { nodes } = this.trace;
    const start = nodes.length;
    this.returned.set(name, afterNodes(earlier, () => call(args)) ?? {});
    // A pipeline with no nodes passes its own order on.
    this.added.set(name, nodes.length > start ? nodes.slice(start) : earlier);
  }

  valuesOf(bindings: readonly Binding[]): Fields {
    return Object.fromEntries(bindings.map(({ name, argument }) => [name, this.valueOf(argument)]));
  }

  private nodeFor({ name, node = name, kind, of, by, test, pattern }: Junction): Node {
    const { trace } = this;
    const value = this.valueOf(of);
    if (kind === "gather" || kind === "barrier") return this.close(kind, value, by);
    if (kind === "aggregate") return addAggregate(trace, node, value);
    if (kind === "publish") return addPublish(trace, value as unknown[], pattern);
    if (kind === "gate") return addGate(trace, trace.frame!.prefix + node, this.expressionOf(value), test!);
    const pairOf = ([gate, item]: unknown[]): Expression => toComposite([gate ?? undefined, item], trace.literals);
    const argument =
      kind === "rescue" ? this.expressionOf(value) : new Composite(undefined, (value as unknown[][]).map(pairOf));
    return trace.add(kind, argument, axesOf(argument));
  }

  /** An input in `by` stands for the sweeps, if any, that the caller passes through it. */
  private close(kind: "gather" | "barrier", value: unknown, by: readonly string[]): Node {
    const argument = this.expressionOf(value);
    const kept = by.flatMap((name) => axesOf(expressionIn(this.axes.get(name) ?? this.inputs.get(name))));
    return this.trace.add(kind, argument, this.trace.stillOpen(argument, kept));
  }

  private expressionOf(value: unknown): Expression {
    return toExpression(value, this.trace.literals);
  }

  private shared(value: unknown): unknown {
    const expression = this.expressionOf(value);
    return isCompound(expression) && expression.kind !== "constant" ? new Wrapped("shared", expression) : share(value);
  }

  private isWritten(argument: Argument): boolean {
    if (argument.kind === "input") return this.defaulted.has(argument.name);
    return argument.kind === "value" || argument.kind === "sweep" || argument.kind === "axis";
  }

  valueOf(argument: Argument): unknown {
    switch (argument.kind) {
      case "value":
        return argument.value;
      case "input":
        return this.inputs.get(argument.name);
      case "axis":
        return this.axes.get(argument.name);
      case "junction":
        return this.junctions.get(argument.name);
      case "share":
        return this.shared(this.valueOf(argument.of));
      case "output": {
        const outputs = this.returned.get(argument.component) as Fields;
        return argument.port === undefined ? outputs : outputs[argument.port];
      }
      case "sweep":
        return sweep(this.valueOf(argument.of) as never[]);
      case "file":
        return file(this.valueOf(argument.of) as string);
      case "files":
      case "chunks":
        return addFileSweep(argument.kind, this.valueOf(argument.of) as Fields);
      case "gather":
        return new Output(this.close("gather", this.valueOf(argument.of), argument.by), undefined);
      case "list":
        return argument.items.map((item) => this.valueOf(item));
      case "fields":
        return this.valuesOf(argument.fields);
    }
  }
}

/** Makes an ordinary pipeline of a description that has been checked. */
export function buildPipeline(description: Description, catalog: Catalog): unknown {
  const { outputsFrom, portsFrom } = description;
  const steps = new Steps(description).wanted();
  const calls = new Map(steps.filter(isComponent).map((component) => [component, callFor(component, catalog)]));
  const body = (given: unknown): unknown => {
    const made = new Body(description, catalog, given as Fields);
    for (const step of steps) {
      made.guarded(step.when, () => {
        if (isComponent(step)) made.addComponent(step, calls.get(step)!);
        else if (isSweep(step)) made.addSweep(step);
        else made.addJunction(step);
      });
    }
    return outputsFrom ? made.valueOf(outputsFrom) : made.valuesOf(description.outputs);
  };
  const declared = portsFrom === undefined ? undefined : catalog.get(portsFrom)!.part.options?.inputs;
  const fields = {
    kind: "pipeline",
    body,
    options: { description: description.description, ...(declared && { inputs: declared }) },
    groups: description.groups,
    signature: once(() => signatureFor(description, catalog, definition)),
  } as const;
  const definition: PipelineDefinition = define(fields, description.name, captureSite(buildPipeline), undefined);
  return pipelineFor(definition);
}
