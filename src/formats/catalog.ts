import { partIn } from "../compose/parts.js";
import { isRegistry, type SomeRegistry } from "../compose/registry.js";
import { definitionOf, type Signature, type TaskDefinition } from "../model/definitions.js";
import { signatureOf } from "../model/signature.js";
import { taskFor } from "../model/task.js";
import { Trace } from "../model/trace.js";
import { driverOf, type Part } from "../model/workflow-driver.js";
import { isPlainObject } from "../util/objects.js";
import { suggest } from "../util/text.js";

/** A task or pipeline, as users hold it and as it is defined. */
export interface Runner {
  readonly value: unknown;
  readonly part: Part;
}

const HOW =
  'Tasks are made known by exporting them from the module given as --tasks MODULE (the "tasks" option), or by an installed registry.';

/** The tasks and pipelines that a file may name. */
export class Catalog {
  /** Names of exports and ids in registries. */
  private readonly ids = new Map<string, Runner[]>();
  /** What counts where no id fits: a task's own name, which need not be an identifier, or its id in a named registry. */
  private readonly aliases = new Map<string, Runner[]>();
  private readonly called = new Map<Part, Runner[]>();

  /** Takes a registry, or an object such as a module's exports. */
  add(offer: object): void {
    if (isRegistry(offer)) for (const id of offer.ids) this.addOne(id, offer.get(id));
    else for (const [name, value] of Object.entries(offer)) this.addExport(name, value);
  }

  /** These go by their full ids only, so that installing a package never changes what another name means. */
  addInstalled(installed: SomeRegistry): void {
    for (const id of installed.ids.filter((one) => !this.has(one))) {
      const value = installed.get(id);
      this.ids.set(id, [{ value, part: partIn(value, id) }]);
    }
  }

  has(name: string): boolean {
    return this.candidates(name).length > 0;
  }

  get(name: string): Runner | undefined {
    const found = this.candidates(name);
    return found.length === 1 ? found[0] : undefined;
  }

  /** `undefined` where the runner is unknown or broken, which is reported apart. */
  signature(name: string): Signature | undefined {
    const part = this.get(name)?.part;
    try {
      const signature = part && signatureOf(part);
      return signature?.failure ? undefined : signature;
    } catch {
      return undefined;
    }
  }

  /** The name that `get` finds this task by, whatever its node is called and however it is scheduled. */
  nameOfTask({ address, name }: TaskDefinition): string | undefined {
    const fits = (one: string): boolean => {
      const part = this.get(one)?.part;
      return part?.kind === "task" && part.address.id === address.id;
    };
    return (
      this.names().find(fits) ??
      this.names()
        .map((one) => `${one}#${name}`)
        .find(fits)
    );
  }

  nameOfPipeline(pipeline: Part): string | undefined {
    return this.names().find((name) => this.get(name)?.part === pipeline);
  }

  /** Why `get` finds nothing. */
  problemWith(name: string): string {
    if (this.has(name))
      return `Several different tasks go by "${name}". Export the one you mean under a name of its own.`;
    const inner = this.names().find((one) => this.get(`${one}#${name}`));
    if (inner !== undefined) return `The task "${name}" is not exported. Export it, or write ${inner}#${name}.`;
    return `There is no task "${name}". ${suggest(name, this.names(), "known tasks")} ${HOW}`;
  }

  private candidates(name: string): readonly Runner[] {
    const found = this.ids.get(name) ?? this.aliases.get(name);
    const hash = name.lastIndexOf("#");
    if (found || hash < 0) return found ?? [];
    const owner = this.get(name.slice(0, hash))?.part;
    return owner ? this.calledBy(owner).filter(({ part }) => part.name === name.slice(hash + 1)) : [];
  }

  names(): string[] {
    return [...this.ids.keys(), ...this.aliases.keys()];
  }

  /** The tasks that a pipeline calls, which its module need not export. */
  private calledBy(owner: Part): readonly Runner[] {
    if (owner.kind === "task" || driverOf(owner)) return [];
    if (!this.called.has(owner)) {
      const trace = new Trace();
      try {
        trace.callPipeline(owner, undefined);
      } catch {
        // It offers the tasks that it got to, and a name of any other is reported as unknown.
      }
      const tasks = new Map(trace.callees.map(({ task }) => [task.address.id, task]));
      this.called.set(
        owner,
        [...tasks.values()].map((part) => ({ part, value: taskFor(part) })),
      );
    }
    return this.called.get(owner)!;
  }

  private addExport(name: string, value: unknown): void {
    if (name === "default" && (isRegistry(value) || isPlainObject(value))) this.add(value);
    else if (!isRegistry(value)) this.addOne(name, value);
    else for (const id of value.ids) this.addOne(`${name}/${id}`, value.get(id), id);
  }

  private addOne(id: string, value: unknown, alias?: string): void {
    const part = definitionOf(value);
    if (!part || part.kind === "codec") return;
    const note = (names: Map<string, Runner[]>, name: string): void => {
      const earlier = names.get(name) ?? [];
      if (!earlier.some((runner) => runner.part === part)) names.set(name, [...earlier, { value, part }]);
    };
    if (id !== "default") note(this.ids, id);
    note(this.aliases, part.name);
    if (alias !== undefined) note(this.aliases, alias);
  }
}
