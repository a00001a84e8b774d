import type { InputPort, Link, OutputPort, PipelineDefinition, Signature } from "../model/definitions.js";
import type { Schema } from "../model/schema.js";
import type { Catalog } from "./catalog.js";
import { byName, partsOf, type Argument, type Description, type Input } from "./description.js";
import { argumentsOf, resultsOf } from "./order.js";

const unmarked = (argument: Argument): Argument =>
  argument.kind === "file" || argument.kind === "share" ? unmarked(argument.of) : argument;

function inputsOf(description: Description, catalog: Catalog, self: PipelineDefinition): InputPort[] {
  const { inputs, components, sweeps, junctions = [] } = description;
  const fed = new Map(inputs.map(({ name }) => [name, { schemas: new Set<Schema>(), links: [] as Link[] }]));
  for (const { runner, inputs: bindings } of components) {
    const ports = byName(catalog.signature(runner)!.inputs);
    for (const { name, argument } of bindings) {
      const source = unmarked(argument);
      if (source.kind !== "input") continue;
      const { schemas, links } = fed.get(source.name)!;
      for (const schema of ports.get(name)?.schemas ?? []) schemas.add(schema);
      if (source === argument) links.push({ part: catalog.get(runner)!.part, port: name });
    }
  }
  const read = [...[...components, ...sweeps, ...junctions].flatMap(argumentsOf), ...resultsOf(description)];
  const uses = read.flatMap(partsOf).flatMap((part) => (part.kind === "input" ? part.name : []));
  const originsOf = ({ name, default: written }: Input): Link[] => {
    if (written !== undefined) return [{ part: self, port: name }];
    // The tasks' defaults speak for an input only if it goes nowhere else.
    const { links } = fed.get(name)!;
    return links.length === uses.filter((one) => one === name).length ? links : [];
  };
  return inputs.map((input) => ({ ...input, schemas: [...fed.get(input.name)!.schemas], origins: originsOf(input) }));
}

function outputsOf({ components, outputs, outputsFrom }: Description, catalog: Catalog): Signature["outputs"] {
  const named = byName(components);
  const portsOf = (component: string): Signature["outputs"] => catalog.signature(named.get(component)!.runner)!.outputs;
  if (outputsFrom?.kind === "output") return portsOf(outputsFrom.component);
  const schemasOf = (argument: Argument): readonly Schema[] | undefined =>
    argument.kind === "output" ? portsOf(argument.component)?.find(({ name }) => name === argument.port)?.schemas : [];
  return outputs.map(({ name, argument }) => ({ name, schemas: schemasOf(argument) ?? [] }));
}

function declaredAs<Port extends OutputPort>(ports: readonly Port[], others: readonly OutputPort[] = []): Port[] {
  const named = byName(others);
  return ports.map((port) => ({ ...port, schemas: named.get(port.name)?.schemas ?? port.schemas }));
}

/** A port inherits the declarations of those that it is wired straight to, as in any pipeline. */
export function signatureFor(description: Description, catalog: Catalog, self: PipelineDefinition): Signature {
  const { portsFrom, components } = description;
  const model = portsFrom === undefined ? undefined : catalog.signature(portsFrom);
  const outputs = outputsOf(description, catalog);
  return {
    inputs: declaredAs(inputsOf(description, catalog, self), model?.inputs),
    open: components.some(({ otherInputs }) => otherInputs),
    outputs: outputs ? declaredAs(outputs, model?.outputs) : model?.outputs,
  };
}
