import { byName, partsOf, type Binding, type Component, type Description, type Sweep } from "./description.js";

/** What is made in turn when a pipeline is traced. */
export type Step = Component | Sweep;

/** What a step waits for, and the part and field of the description that say so. */
export interface Link {
  readonly step: Step;
  readonly origin: readonly [part: object, field?: number];
}

export const isComponent = (step: Step): step is Component => "runner" in step;
export const bindingsOf = (step: Step): readonly Binding[] => (isComponent(step) ? step.inputs : step.columns);

/** The graph of a description. Names that lead nowhere are left out of it. */
export class Steps {
  readonly components: ReadonlyMap<string, Component>;
  /** Each sweep under the name of each of its columns. */
  readonly axes: ReadonlyMap<string, Sweep>;

  constructor(private readonly description: Description) {
    this.components = byName(description.components);
    this.axes = new Map(description.sweeps.flatMap((sweep) => sweep.columns.map(({ name }) => [name, sweep] as const)));
  }

  /** Sweeps come first and the file's order is kept where it can be, since the axis made first changes slowest. */
  sorted(onCycle?: (path: readonly Step[], closing: Link) => void): Step[] {
    const done = new Set<Step>();
    const depths = new Map<Step, number>();
    // A long chain would overflow the call stack.
    const path: { readonly step: Step; readonly links: Iterator<Link, undefined> }[] = [];
    const enter = (step: Step): void => {
      if (!done.has(step)) depths.set(step, path.push({ step, links: this.linksOf(step).values() }) - 1);
    };
    for (const start of [...this.description.sweeps, ...this.description.components]) {
      for (enter(start); path.length > 0;) {
        const { value: link } = path.at(-1)!.links.next();
        if (!link) done.add(path.pop()!.step);
        else if (done.has(link.step) || !depths.has(link.step)) enter(link.step);
        else
          onCycle?.(
            [
              link.step,
              ...path
                .slice(depths.get(link.step))
                .map(({ step }) => step)
                .reverse(),
            ],
            link,
          );
      }
    }
    return [...done];
  }

  /** The steps that are to run, in order. */
  wanted(): Step[] {
    const { runsAll, components, outputs } = this.description;
    const needed = new Set<Step>(runsAll ? components : []);
    for (const { step } of this.linksIn(outputs)) needed.add(step);
    for (const one of needed) for (const { step } of this.linksOf(one)) needed.add(step);
    return this.sorted().filter((step) => needed.has(step));
  }

  private linksOf(step: Step): Link[] {
    const earlier = isComponent(step) ? step.dependencies : [];
    const ordered = earlier.flatMap((name, i): Link[] => {
      const other = this.components.get(name);
      return other ? [{ step: other, origin: [earlier, i] }] : [];
    });
    return [...this.linksIn(bindingsOf(step)), ...ordered];
  }

  private linksIn(bindings: readonly Binding[]): Link[] {
    const links = new Map<Step, Link>();
    for (const part of bindings.flatMap(({ argument }) => partsOf(argument))) {
      const axis = part.kind === "axis" ? this.axes.get(part.name) : undefined;
      const step = part.kind === "output" ? this.components.get(part.component) : axis;
      if (step && !links.has(step)) links.set(step, { step, origin: [part] });
    }
    return [...links.values()];
  }
}
