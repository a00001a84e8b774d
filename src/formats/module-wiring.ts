import { unknownOutputs } from "../compose/parts.js";
import type { Signature } from "../model/definitions.js";
import { closeTo } from "../util/text.js";
import type { Catalog } from "./catalog.js";
import { byName, type Argument, type Binding, type Component, type Description } from "./description.js";
import type { FileOptions } from "./options.js";
import type { Source } from "./source.js";

/** An entry of MAGDA's `modules`. */
export interface Module {
  readonly name: string;
  readonly type: string;
  readonly dependsOn: readonly string[];
  readonly parameters: readonly Binding[];
  readonly options: FileOptions;
  readonly expose: string | false | undefined;
}

const UNKNOWN: Signature = { inputs: [], open: true, outputs: undefined };

/** All that a later module could take from this one, by the name that it would take it by. */
function offersOf({ name: component, expose }: Module, outputs: Signature["outputs"]): Map<string, Argument> {
  const offers = new Map<string, Argument>([[component, { kind: "output", component }]]);
  if (expose) offers.set(expose, { kind: "output", component });
  for (const { name: port } of outputs ?? []) offers.set(port, { kind: "output", component, port });
  return offers;
}

function misfit(module: Module, earlier: Module, outputs: Signature["outputs"], wanted: readonly string[]): string {
  const whole = `take its whole result as the input "${earlier.name}"`;
  if (!outputs) return `${unknownOutputs(earlier.type)}, or have "${module.type}" ${whole}.`;
  return (
    `"${module.name}" accepts nothing that "${earlier.name}" produces: ${earlier.type} gives ` +
    `${outputs.map(({ name }) => name).join(", ")}, and ${module.type} takes ${wanted.join(", ")}. ` +
    `Make a name match, or ${whole}.`
  );
}

function wire(
  source: Source,
  module: Module,
  modules: ReadonlyMap<string, Module>,
  shared: readonly Binding[],
  catalog: Catalog,
): Component {
  const { inputs: ports, open } = catalog.signature(module.type) ?? UNKNOWN;
  const takes = (name: string): boolean => open || ports.some((port) => port.name === name);
  const own = byName(module.parameters);
  const part = catalog.get(module.type)?.part;
  const { setup, setupInputs } = part?.kind === "task" ? { ...part.options, ...module.options } : {};
  const setupTakesAll = setup !== undefined && setup.length > 1 && !setupInputs;
  const fixed = byName([...shared.filter(({ name }) => takes(name) || setupTakesAll), ...module.parameters]);
  const wanted = ports.map(({ name }) => name).filter((name) => !fixed.has(name));

  const fed = new Map<string, Argument[]>();
  const dependencies: string[] = [];
  for (const [i, name] of module.dependsOn.entries()) {
    const earlier = modules.get(name);
    if (!earlier) continue;
    const at = source.placeOf(module.dependsOn, i);
    const signature = catalog.signature(earlier.type);
    const taken = [...offersOf(earlier, signature?.outputs)].filter(([key]) => takes(key) && !own.has(key));
    for (const [key, argument] of taken) (fed.get(key) ?? fed.set(key, []).get(key)!).push(source.mark(argument, at));
    if (taken.length > 0) continue;
    source.mark(dependencies, at, dependencies.push(name) - 1);
    // Where one side has nothing to give or to take, the edge can only be about order.
    if (signature && signature.outputs?.length !== 0 && wanted.length > 0)
      source.report(at, misfit(module, earlier, signature.outputs, wanted));
  }

  const requested = wanted.filter((name) => !fed.has(name));
  for (const parameter of module.parameters) {
    // Otherwise the name that was meant would quietly become an input of the pipeline.
    const hint = takes(parameter.name) ? undefined : closeTo(parameter.name, requested);
    if (hint) source.report(source.placeOf(parameter), `${module.type} has no input "${parameter.name}". ${hint}`);
  }
  const inputs = byName<Binding>([
    ...requested.map((name): Binding => ({ name, argument: { kind: "input", name } })),
    ...fixed.values(),
    ...[...fed].map(([name, items]): Binding => ({
      name,
      argument: items.length > 1 ? { kind: "list", items } : items[0]!,
    })),
  ]);
  const component: Component = {
    name: module.name,
    runner: module.type,
    inputs: [...inputs.values()],
    otherInputs: open,
    dependencies,
    // A module is an object of its own in MAGDA, whose `bootstrap` sees its parameters.
    ...(setup && { setupInputs: setupInputs ?? [...fixed.keys()].filter((name) => !fed.has(name)) }),
    ...module.options,
  };
  source.mark(component, source.placeOf(module, "type"), "runner");
  for (const key of Object.keys(module.options)) source.mark(component, source.placeOf(module, key), key);
  return source.mark(component, source.placeOf(module, "name"));
}

/**
 * MAGDA's edges name modules, not ports, so they are matched by the tasks' own names for them. An input is a
 * parameter, else something that a dependency gives, else a shared parameter, else an input of the pipeline.
 */
export function wireModules(
  source: Source,
  modules: ReadonlyMap<string, Module>,
  shared: readonly Binding[],
  catalog: Catalog,
): Pick<Description, "components" | "inputs"> {
  const components = [...modules.values()].map((module) => wire(source, module, modules, shared, catalog));
  const isOptional = new Map<string, boolean>();
  for (const { runner, inputs } of components) {
    const ports = byName(catalog.signature(runner)?.inputs ?? []);
    for (const { name, argument } of inputs) {
      if (argument.kind === "input") isOptional.set(name, (isOptional.get(name) ?? true) && ports.get(name)!.optional);
    }
  }
  return { components, inputs: [...isOptional].map(([name, optional]) => ({ name, optional })) };
}
