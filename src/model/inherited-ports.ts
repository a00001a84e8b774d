import type { InputPort, Link, OutputPort } from "./definitions.js";
import { expressionIn, isCompound, type Composite, type Expression, type Node, type Output } from "./nodes.js";
import type { Declarations, Schema, Schemas } from "./schema.js";

/**
 * Notes during a trace which declared ports the outermost pipeline's inputs go straight into, and which its outputs
 * come straight from. It inherits their validators.
 */
export class InheritedPorts {
  /** Whether something with declared inputs was called. */
  hasInputs = false;
  /** If set, it gets all the ports that each input goes straight into, declared or not. */
  links: Map<string, Link[]> | undefined = undefined;
  /** The names of the inputs that each expression stands for. */
  private names = new Map<Expression, readonly string[]>();
  private readonly inputs = new Map<string, Set<Schema>>();
  private readonly ofNodes = new Map<Node, Schemas>();
  /** What nested pipelines have returned at declared ports. */
  private readonly ofReturned = new Map<Expression, Schema>();
  private outputs: Record<string, Schema | undefined> = {};

  /** The outermost body has read an input. */
  read(name: string, reference: Expression): void {
    const names = this.names.get(reference) ?? [];
    if (!names.includes(name)) this.names.set(reference, [...names, name]);
  }

  /** A task or a nested pipeline is called. */
  called(part: Link["part"], argument: Composite | Output | undefined): void {
    const { links } = this;
    if (!links || argument?.kind !== "composite") return;
    for (const [i, port] of argument.keys!.entries()) {
      for (const name of this.names.get(this.unwrapped(argument.items[i])) ?? []) {
        const known = links.get(name) ?? [];
        if (!known.some((link) => link.part.address.id === part.address.id && link.port === port))
          links.set(name, [...known, { part, port }]);
      }
    }
  }

  calledTask({ inputs, outputs }: Declarations, node: Node): void {
    if (inputs) this.link(inputs, node.argument as Composite | Output);
    if (outputs) this.ofNodes.set(node, outputs);
  }

  /** Runs the body of a nested pipeline. What it declares takes the place of what it would inherit. */
  nested<T>({ inputs, outputs }: Declarations, argument: Composite | Output | undefined, run: () => T): T {
    const { names } = this;
    const linked = inputs && argument ? this.link(inputs, argument) : [];
    if (linked.length > 0) this.names = new Map([...names].filter(([reference]) => !linked.includes(reference)));
    try {
      const returned = run();
      for (const [port, schema] of Object.entries(outputs ?? {})) {
        const value = expressionIn((returned as Record<string, unknown> | undefined)?.[port]);
        if (value) this.ofReturned.set(value, schema);
      }
      return returned;
    } finally {
      this.names = names;
    }
  }

  /** The outermost body has returned. */
  returned(value: unknown): void {
    if (this.ofNodes.size + this.ofReturned.size === 0 || typeof value !== "object" || value === null) return;
    const whole = expressionIn(value);
    if (whole) this.outputs = (whole.kind === "output" && this.ofNodes.get(whole.node)) || {};
    else this.outputs = Object.fromEntries(Object.entries(value).map(([name, item]) => [name, this.schemaOf(item)]));
  }

  /** Those of the pipeline's `own` ports are left out, since a declaration of its own comes first. */
  inheritedInputs(own: readonly InputPort[]): InputPort[] {
    const ports = [...this.inputs].map(([name, schemas]) => ({ name, optional: true, schemas: [...schemas] }));
    return ports.filter(({ name }) => !own.some((port) => port.name === name));
  }

  inheritedOutputs(own: readonly OutputPort[]): OutputPort[] {
    return Object.entries(this.outputs).flatMap(([name, schema]) =>
      schema && !own.some((port) => port.name === name) ? { name, schemas: [schema] } : [],
    );
  }

  private schemaOf(value: unknown): Schema | undefined {
    const output = expressionIn(value);
    const nested = output && this.ofReturned.get(output);
    if (nested || output?.kind !== "output" || output.port === undefined) return nested;
    const declared = this.ofNodes.get(output.node);
    return declared && Object.hasOwn(declared, output.port) ? declared[output.port] : undefined;
  }

  private unwrapped(item: Expression): Expression {
    const isWrapped = !this.names.has(item) && isCompound(item) && (item.kind === "file" || item.kind === "shared");
    return isWrapped ? this.unwrapped(item.inner) : item;
  }

  /** Gives the references that went into a declared port. */
  private link(declared: Schemas, argument: Composite | Output): Expression[] {
    this.hasInputs = true;
    if (argument.kind !== "composite") return [];
    return argument.keys!.flatMap((port, i) => {
      const item = this.unwrapped(argument.items[i]);
      const names = Object.hasOwn(declared, port) ? this.names.get(item) : undefined;
      for (const name of names ?? []) this.inputs.set(name, (this.inputs.get(name) ?? new Set()).add(declared[port]!));
      return names ? [item] : [];
    });
  }
}
