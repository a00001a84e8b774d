import { checkAtOnce } from "../model/check-value.js";
import { soundSignatureOf, wirablePartIn } from "../compose/parts.js";
import type { InputPort, Signature } from "../model/definitions.js";
import { FILE_OPTIONS } from "../model/task-options.js";
import { messageOf, suggest } from "../util/text.js";
import type { Catalog } from "./catalog.js";
import { byName, isFileSweep, partsOf, UNREADABLE } from "./description.js";
import type { Argument, Binding, Component, Description, Input, Junction, Sweep } from "./description.js";
import { argumentsOf, isComponent, isSweep, resultsOf, Steps, type Step } from "./order.js";
import type { Source } from "./source.js";

const LONGEST_CYCLE_SHOWN = 20;
const nameOf = (step: Step): string => (isSweep(step) ? step.columns[0]!.name : step.name);

class Checker {
  private readonly steps: Steps;
  private readonly inputs: ReadonlyMap<string, Input>;
  /** The named sweeps that are open at each step. */
  private readonly swept = new Map<Step, ReadonlySet<Sweep>>();
  private lacksAllTasks = false;
  private isCyclic = false;

  constructor(
    private readonly description: Description,
    private readonly catalog: Catalog,
    private readonly source: Source,
  ) {
    this.steps = new Steps(description);
    this.inputs = byName(description.inputs);
  }

  check(): void {
    const sorted = this.steps.sorted((path, { origin }) => {
      this.isCyclic = true;
      const names = path.map(nameOf);
      if (names.length > LONGEST_CYCLE_SHOWN) names.splice(LONGEST_CYCLE_SHOWN - 2, Infinity, "…", names[0]!);
      this.report(origin, `These form a cycle: ${names.join(" -> ")}. Remove one of the links.`);
    });
    for (const step of sorted) {
      const closes = "kind" in step && (step.kind === "gather" || step.kind === "barrier");
      const read: Argument[] = closes
        ? [{ kind: "gather", of: step.of, by: step.by }, ...argumentsOf(step).slice(1)]
        : argumentsOf(step);
      const open = this.checkArguments(read);
      this.swept.set(step, isSweep(step) ? open.add(step) : open);
      if (isComponent(step)) this.checkComponent(step);
      else if (isSweep(step)) this.checkLengths(step);
      else if (step.kind === "aggregate") this.checkAggregate(step, open);
    }
    this.checkArguments(resultsOf(this.description));
    this.checkPortsFrom();
    this.checkGroups();
  }

  private report([part, field]: readonly [part: object, field?: string | number], message: string): undefined {
    return this.source.report(this.source.placeOf(part, field), message);
  }

  /** Gives the named sweeps that the values vary along. */
  private checkArguments(all: readonly Argument[]): Set<Sweep> {
    return new Set(all.flatMap((argument) => this.checkArgument(argument)));
  }

  private checkPortsFrom(): void {
    const { portsFrom } = this.description;
    if (portsFrom === undefined || this.catalog.signature(portsFrom)) return;
    const isBroken = this.catalog.get(portsFrom) !== undefined;
    const problem = isBroken ? `The body of ${portsFrom} fails. Check it.` : this.catalog.problemWith(portsFrom);
    this.report([this.description, "portsFrom"], problem);
  }

  private checkArgument(argument: Argument): Sweep[] {
    const sweptAt = (step: Step | undefined): Sweep[] => [...((step && this.swept.get(step)) ?? [])];
    switch (argument.kind) {
      case "axis":
        return sweptAt(this.steps.axes.get(argument.name));
      case "junction":
        return sweptAt(this.steps.junctions.get(argument.name));
      case "output":
        if (argument.port !== undefined) this.checkPort(argument, argument.component, argument.port);
        return sweptAt(this.steps.components.get(argument.component));
      case "list":
        return [...new Set(argument.items.flatMap((item) => this.checkArgument(item)))];
      case "fields":
        return [...this.checkArguments(argument.fields.map((field) => field.argument))];
      case "gather":
        return this.checkGather(argument.of, argument.by);
      default:
        return "of" in argument ? this.checkArgument(argument.of) : [];
    }
  }

  private checkGather(gathered: Argument, by: readonly string[]): Sweep[] {
    const upstream = this.checkArgument(gathered);
    const { axes } = this.steps;
    const isKnown = !this.isCyclic && !partsOf(gathered).includes(UNREADABLE);
    return by.flatMap((name, i) => {
      if (this.inputs.has(name)) return [];
      const sweep = axes.get(name);
      if (!sweep) this.report([by, i], `"${name}" is not under sweeps. ${suggest(name, axes.keys(), "named sweeps")}`);
      else if (isKnown && !upstream.includes(sweep))
        this.report([by, i], `What is gathered does not vary along "${name}". Take it out of by, or pass it upstream.`);
      // Keeping a computed sweep open keeps those that its list varies along.
      return sweep ? [...(this.swept.get(sweep) ?? [])] : [];
    });
  }

  private checkPort(argument: Argument, name: string, port: string): void {
    const { outputs, runner } = this.steps.components.get(name)!;
    const ports = outputs ?? this.catalog.signature(runner)?.outputs?.map((one) => one.name);
    if (ports && !ports.includes(port))
      this.report([argument], `"${name}" has no output "${port}". ${suggest(port, ports, "outputs")}`);
  }

  private checkAggregate({ name, of }: Junction, open: ReadonlySet<Sweep>): void {
    if (open.size === 0 && of.kind !== "sweep" && !isFileSweep(of.kind)) return;
    const fix = "Close the sweep first: { aggregate: { gather: fit.loss } }.";
    this.report([of], `"${name}" takes one value from each request, but is swept. ${fix}`);
  }

  private checkLengths({ columns }: Sweep): void {
    const lists = columns.flatMap((column) => {
      const { argument } = column;
      return argument.kind === "value" && Array.isArray(argument.value)
        ? [{ column, size: argument.value.length }]
        : [];
    });
    for (const { column, size } of lists.filter((list) => list.size !== lists[0]!.size)) {
      const sizes = `"${column.name}" has ${size} and "${lists[0]!.column.name}" has ${lists[0]!.size}`;
      this.report([column], `zip pairs lists of one length, but ${sizes}.`);
    }
  }

  private checkComponent(component: Component): void {
    const { dependencies, outputs = [], runner } = component;
    const { components } = this.steps;
    for (const [i, name] of dependencies.entries()) {
      if (components.has(name)) continue;
      this.report(
        [dependencies, i],
        `There is no component "${name}". ${suggest(name, components.keys(), "components")}`,
      );
    }
    const signature = this.checkRunner(component);
    if (!signature) return;
    const returned = signature.outputs?.map(({ name }) => name);
    for (const [i, name] of outputs.entries()) {
      if (returned && !returned.includes(name))
        this.report([outputs, i], `${runner} does not return "${name}". ${suggest(name, returned, "outputs")}`);
    }
    if (!component.inputsFrom) this.checkInputs(component, signature);
  }

  private checkRunner(component: Component): Signature | undefined {
    const { runner } = component;
    // The reader has said that it is missing.
    if (runner === "") return undefined;
    const found = this.catalog.get(runner);
    if (!found) {
      // With no tasks at all, every component would get the same advice.
      if (this.lacksAllTasks) return undefined;
      this.lacksAllTasks = this.catalog.names().length === 0;
      return this.report([component, "runner"], this.catalog.problemWith(runner));
    }
    for (const key of found.part.kind === "task" ? [] : ([...FILE_OPTIONS, "node", "inputsFrom"] as const)) {
      if (component[key] !== undefined && key !== "group" && key !== "description")
        this.report([component, key], `${key} is for tasks, and ${runner} is a pipeline. Set it on its tasks.`);
    }
    if (found.part.kind === "task" && component.maxStates && !(component.setupInputs ?? found.part.options.setupInputs))
      this.report([component, "maxStates"], `maxStates has no effect, as ${runner} has no setupInputs. Remove it.`);
    try {
      return soundSignatureOf(wirablePartIn(found.value, "This"));
    } catch (error) {
      return this.report([component, "runner"], messageOf(error));
    }
  }

  private checkInputs(component: Component, { inputs, open }: Signature): void {
    const { name, runner } = component;
    const [ports, given] = [byName(inputs), byName(component.inputs)];
    const unfed = inputs.filter((port) => !given.has(port.name));
    const hints: string[] = [];
    for (const binding of component.inputs) {
      const port = ports.get(binding.name);
      if (port && component.validate !== false) this.checkLiterals(port, binding);
      if (port || open) continue;
      const problem = `${runner} has no input "${binding.name}".`;
      // With every port fed it is no slip of the pen, and a task may ignore what it is given.
      if (unfed.length === 0 && this.catalog.get(runner)!.part.kind === "task") {
        this.source.warn(this.source.placeOf(binding), `${problem} The value is not used.`);
        continue;
      }
      hints.push(suggest(binding.name, ports.keys(), "inputs"));
      this.report([binding], `${problem} ${hints.at(-1)}`);
    }
    for (const port of unfed) {
      if (port.optional || hints.some((hint) => hint.includes(`"${port.name}"`))) continue;
      this.report(
        [component],
        `"${name}" lacks the input "${port.name}", which ${runner} needs. Add it to its inputs.`,
      );
    }
  }

  /** A file has no compiler, so its values are held to the ports' declarations here. */
  private checkLiterals(port: InputPort, { argument }: Binding): void {
    if (port.schemas.length === 0) return;
    const itemsOf = (list: Argument | undefined): unknown[] =>
      list?.kind === "value" && Array.isArray(list.value) ? list.value : [];
    let values: unknown[] = [];
    if (argument.kind === "value") values = [argument.value];
    else if (argument.kind === "sweep") values = itemsOf(argument.of);
    else if (argument.kind === "input") values = [this.inputs.get(argument.name)?.default];
    else if (argument.kind === "axis")
      values = itemsOf(byName(this.steps.axes.get(argument.name)!.columns).get(argument.name)!.argument);
    const problems: string[] = [];
    for (const value of values) if (value !== undefined) checkAtOnce(port, value, problems);
    for (const problem of problems) this.report([argument], problem);
  }

  private checkGroups(): void {
    const { components, groups } = this.description;
    const runners = components.map(({ runner }) => this.catalog.get(runner)?.part);
    // A pipeline's tasks may be in any group.
    if (runners.some((part) => part?.kind === "pipeline")) return;
    const ofTask = (i: number) => (runners[i]?.kind === "task" ? runners[i].options.group : undefined);
    const used = new Set(components.flatMap(({ group }, i) => group ?? ofTask(i) ?? []));
    for (const name of Object.keys(groups).filter((one) => !used.has(one))) {
      this.report([groups, name], `Nothing is in the group "${name}". ${suggest(name, used, "groups in use")}`);
    }
  }
}

/** Reports all that is wrong with how a description fits together and fits its tasks. */
export function checkDescription(description: Description, catalog: Catalog, source: Source): void {
  new Checker(description, catalog, source).check();
}
