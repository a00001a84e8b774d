import { checkAtOnce } from "../compose/check-value.js";
import { callAs } from "../compose/combine.js";
import { once, type Values } from "../compose/parts.js";
import { afterNodes } from "../model/control.js";
import { define, type PipelineDefinition } from "../model/definitions.js";
import { file } from "../model/marks.js";
import type { Node } from "../model/nodes.js";
import { pipelineFor } from "../model/pipeline.js";
import type { Signature } from "../model/ports.js";
import type { Schema } from "../model/schema.js";
import { captureSite } from "../model/site.js";
import { gather, sweep, zip } from "../model/sweep.js";
import type { Task } from "../model/task.js";
import { activeTrace } from "../model/trace.js";
import { variantOf } from "../model/variant.js";
import type { Catalog } from "./catalog.js";
import { byName, type Argument, type Binding, type Component, type Description, type Sweep } from "./description.js";
import { isComponent, Steps } from "./order.js";

type Call = (args: Values) => unknown;

function callFor({ name, runner, needs, retries, group }: Component, catalog: Catalog): Call {
  const { value, part } = catalog.get(runner)!;
  if (part.kind === "pipeline") return (args) => callAs(activeTrace()!, name, part, args);
  return variantOf(value as Task<object, object>, { name, needs, retries, group }) as unknown as Call;
}

/** One run of the body: makes the calls that the same pipeline would make if it were written in TypeScript. */
class Body {
  private readonly trace = activeTrace()!;
  private readonly inputs = new Map<string, unknown>();
  private readonly defaulted = new Set<string>();
  private readonly axes = new Map<string, unknown>();
  private readonly returned = new Map<string, unknown>();
  private readonly added = new Map<string, readonly Node[]>();

  constructor(
    { inputs }: Description,
    private readonly catalog: Catalog,
    private readonly given: Values,
  ) {
    for (const input of inputs) {
      const value = given[input.name];
      if (value === undefined) this.defaulted.add(input.name);
      this.inputs.set(input.name, value === undefined ? input.default : value);
    }
  }

  addSweep({ columns }: Sweep): void {
    const lists = columns.map(({ argument }) => this.valueOf(argument) as never[]);
    const made = lists.length === 1 ? [sweep(lists[0]!)] : zip(...lists);
    for (const [i, { name }] of columns.entries()) this.axes.set(name, made[i]);
  }

  addComponent({ name, runner, inputs, open, dependencies }: Component, call: Call): void {
    const ports = byName(this.catalog.signature(runner)!.inputs);
    const named = byName(inputs);
    const others = open ? Object.keys(this.given).filter((key) => !named.has(key)) : [];
    const entries = inputs.flatMap(({ name: key, argument }) => {
      const [port, value] = [ports.get(key), this.valueOf(argument)];
      if (value === undefined) return [];
      // The task gets what its validator makes of a value in the file, as it does for an input of the run.
      return [[key, port && this.isWritten(argument) ? checkAtOnce(port, value, this.trace.problems) : value] as const];
    });
    const args = Object.fromEntries([...others.map((key) => [key, this.given[key]] as const), ...entries]);
    const earlier = dependencies.flatMap((other) => this.added.get(other)!);
    const { nodes } = this.trace;
    const start = nodes.length;
    this.returned.set(name, afterNodes(earlier, () => call(args)) ?? {});
    // A pipeline with no nodes passes its own order on.
    this.added.set(name, nodes.length > start ? nodes.slice(start) : earlier);
  }

  valuesOf(bindings: readonly Binding[]): Values {
    return Object.fromEntries(bindings.map(({ name, argument }) => [name, this.valueOf(argument)]));
  }

  private isWritten(argument: Argument): boolean {
    if (argument.kind === "input") return this.defaulted.has(argument.name);
    return argument.kind === "value" || argument.kind === "sweep" || argument.kind === "axis";
  }

  private valueOf(argument: Argument): unknown {
    switch (argument.kind) {
      case "value":
        return argument.value;
      case "input":
        return this.inputs.get(argument.name);
      case "axis":
        return this.axes.get(argument.name);
      case "output": {
        const outputs = this.returned.get(argument.component) as Values;
        return argument.port === undefined ? outputs : outputs[argument.port];
      }
      case "sweep":
        return sweep(this.valueOf(argument.of) as never[]);
      case "file":
        return file(this.valueOf(argument.of) as string);
      case "gather":
        return gather(this.valueOf(argument.of), { by: argument.by.map((name) => this.axes.get(name) as never) });
      case "list":
        return argument.items.map((item) => this.valueOf(item));
      case "fields":
        return this.valuesOf(argument.fields);
    }
  }
}

/** A port inherits the declarations of those that it is wired straight to, as in any pipeline. */
function signatureFor({ inputs, outputs, components }: Description, catalog: Catalog): Signature {
  const fed = new Map(inputs.map(({ name }) => [name, new Set<Schema>()]));
  for (const component of components) {
    const ports = byName(catalog.signature(component.runner)!.inputs);
    for (const { name, argument } of component.inputs) {
      const source = argument.kind === "file" ? argument.of : argument;
      if (source.kind === "input")
        for (const schema of ports.get(name)?.schemas ?? []) fed.get(source.name)!.add(schema);
    }
  }
  const named = byName(components);
  const schemasOf = (argument: Argument): readonly Schema[] => {
    if (argument.kind !== "output") return [];
    const ports = catalog.signature(named.get(argument.component)!.runner)!.outputs;
    return ports?.find(({ name }) => name === argument.port)?.schemas ?? [];
  };
  return {
    inputs: inputs.map(({ name, optional }) => ({ name, optional, schemas: [...fed.get(name)!] })),
    open: components.some(({ open }) => open),
    outputs: outputs.map(({ name, argument }) => ({ name, schemas: schemasOf(argument) })),
  };
}

/** Makes an ordinary pipeline of a description that has been checked. */
export function buildPipeline(description: Description, catalog: Catalog): unknown {
  const steps = new Steps(description).wanted();
  const calls = new Map(steps.filter(isComponent).map((component) => [component, callFor(component, catalog)]));
  const body = (given: unknown): Values => {
    const made = new Body(description, catalog, given as Values);
    for (const step of steps) {
      if (isComponent(step)) made.addComponent(step, calls.get(step)!);
      else made.addSweep(step);
    }
    return made.valuesOf(description.outputs);
  };
  const fields = {
    kind: "pipeline",
    body,
    options: { description: description.description },
    groups: description.groups,
    signature: once(() => signatureFor(description, catalog)),
  } as const;
  return pipelineFor(define<PipelineDefinition>(fields, description.name, captureSite(buildPipeline), undefined));
}
