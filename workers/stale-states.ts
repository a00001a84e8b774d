import { isUntracked, type Environment, type Kind } from "../src/observe/observations.js";
import type { ObservedTask } from "../src/observe/observer.js";
import { unobserved } from "../src/observe/intercept.js";
import { stampOf, statOf } from "../src/values/file-digests.js";
import { now } from "./clock.js";

/** What can be checked without hashing. The rest is a `setup`'s own work, or is fixed for the worker's life. */
const CHECKED: ReadonlySet<Kind> = new Set(["read", "exists", "size", "time", "list", "tree"]);
/** After a check, none follows for this many times what it took, so that a model of many files slows requests little. */
const REST = 10;

type Stamp = readonly [kind: Kind, name: string, stamp: string];

/** Notices when a file that a `setup` has read changes under a worker that outlives a run, as when a model is retrained. */
export class StaleStates {
  private readonly stamps = new Map<ObservedTask, Stamp[]>();
  private restsUntil = 0;

  constructor(private readonly environment: Environment) {}

  /** Call once its `setup` has ended. */
  watch(task: ObservedTask): void {
    const { untracked } = task.definition.options;
    // Workers whose `setup` rewrites what it reads would make each other stale without end.
    const written = new Set(task.setup.flatMap(({ kind, name }) => (kind === "wrote" || kind === "made" ? name : [])));
    const stamps = task.setup
      .filter(({ kind, name }) => CHECKED.has(kind) && !written.has(name))
      .filter(({ kind, name }) => !isUntracked(untracked, kind, this.environment.storedName(kind, name)))
      // A file may have changed since it was read, while the `setup` went on.
      .map(({ kind, name, stamp }): Stamp => [
        kind,
        name,
        stamp && stamp !== "folder" ? stamp : this.stamp(kind, name),
      ]);
    if (stamps.length > 0) this.stamps.set(task, stamps);
  }

  forget(task: ObservedTask): void {
    this.stamps.delete(task);
  }

  /** Those that have become stale since the last call, each with a path that changed. */
  take(): [task: ObservedTask, path: string][] {
    if (this.stamps.size === 0 || now() < this.restsUntil) return [];
    const began = now();
    const stale: [ObservedTask, string][] = [];
    for (const [task, stamps] of this.stamps) {
      const changed = stamps.find(([kind, name, stamp]) => this.stamp(kind, name) !== stamp);
      if (changed && this.stamps.delete(task)) stale.push([task, changed[1]]);
    }
    const ended = now();
    // A quick check is made for every batch, so that a request right after a change sees it.
    if (stale.length === 0 && ended - began > 1) this.restsUntil = ended + REST * (ended - began);
    return stale;
  }

  private stamp(kind: Kind, name: string): string {
    const { environment } = this;
    return unobserved(() => {
      if (kind !== "read") return environment.stateOf(kind, name) as string;
      const stats = statOf(environment.pathOf(name));
      return stats?.isDirectory() ? environment.stampOf(name) : stampOf(stats);
    });
  }
}
