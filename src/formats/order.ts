import { depthFirst } from "../util/depth-first.js";
import { byName, partsOf } from "./description.js";
import type { Argument, Binding, Component, Description, Junction, Sweep } from "./description.js";

/** What is made in turn when a pipeline is traced. */
export type Step = Component | Sweep | Junction;

/** What a step waits for, and the part and field of the description that say so. */
export interface Link {
  readonly step: Step;
  readonly origin: readonly [part: object, field?: number];
}

export const isComponent = (step: Step): step is Component => "runner" in step;
export const isSweep = (step: Step): step is Sweep => "columns" in step;

const argumentsIn = (bindings: readonly Binding[], ...others: (Argument | undefined)[]): Argument[] =>
  [...bindings.map(({ argument }) => argument), ...others].filter((one) => one !== undefined);

/** All that a step reads. */
export function argumentsOf(step: Step): Argument[] {
  if (isComponent(step)) return argumentsIn(step.inputs, step.inputsFrom, step.when);
  return isSweep(step) ? argumentsIn(step.columns, step.when) : argumentsIn([], step.of, step.when);
}

export const resultsOf = ({ outputs, outputsFrom }: Description): Argument[] => argumentsIn(outputs, outputsFrom);

/** The graph of a description. Names that lead nowhere are left out of it. */
export class Steps {
  readonly components: ReadonlyMap<string, Component>;
  /** Each sweep under the name of each of its columns. */
  readonly axes: ReadonlyMap<string, Sweep>;
  readonly junctions: ReadonlyMap<string, Junction>;

  constructor(private readonly description: Description) {
    this.components = byName(description.components);
    this.junctions = byName(description.junctions ?? []);
    this.axes = new Map(description.sweeps.flatMap((sweep) => sweep.columns.map(({ name }) => [name, sweep] as const)));
  }

  /** Sweeps come first and the file's order is kept where it can be, since the axis made first changes slowest. */
  sorted(onCycle?: (path: readonly Step[], closing: Link) => void): Step[] {
    const { sweeps, components } = this.description;
    return depthFirst<Step, Link>(
      [...sweeps, ...components, ...this.junctions.values()],
      (step) => this.linksOf(step),
      onCycle,
    );
  }

  /** The steps that are to run, in order. */
  wanted(): Step[] {
    const { runAll, components } = this.description;
    const needed = new Set<Step>(runAll ? [...components, ...this.junctions.values()] : []);
    for (const { step } of this.linksIn(resultsOf(this.description))) needed.add(step);
    for (const junction of this.junctions.values()) if (junction.kind === "publish") needed.add(junction);
    for (const one of needed) for (const { step } of this.linksOf(one)) needed.add(step);
    return this.sorted().filter((step) => needed.has(step));
  }

  private linksOf(step: Step): Link[] {
    const earlier = isComponent(step) ? step.dependencies : [];
    const ordered = earlier.flatMap((name, i): Link[] => {
      const other = this.components.get(name);
      return other ? [{ step: other, origin: [earlier, i] }] : [];
    });
    return [...this.linksIn(argumentsOf(step)), ...ordered];
  }

  private linksIn(all: readonly Argument[]): Link[] {
    const links = new Map<Step, Link>();
    for (const part of all.flatMap(partsOf)) {
      const named =
        part.kind === "axis" ? this.axes.get(part.name) : part.kind === "junction" && this.junctions.get(part.name);
      const step = part.kind === "output" ? this.components.get(part.component) : named;
      if (step && !links.has(step)) links.set(step, { step, origin: [part] });
    }
    return [...links.values()];
  }
}
