import type { TaskDefinition } from "./definitions.js";
import type { Callee } from "./nodes.js";
import { FILE_OPTIONS } from "./task-options.js";

/** A body defines its own tasks, and makes its variants, anew each time that it runs. */
export function isSameTask(a: TaskDefinition, b: TaskDefinition): boolean {
  if (a === b) return true;
  // A workflow turns the cache off for single calls, which makes no other task of it.
  const scheduling = ({ options, overrides }: TaskDefinition): string =>
    JSON.stringify(FILE_OPTIONS.map((key) => (key === "cache" ? overrides : options)?.[key]));
  return a.address.id === b.address.id && scheduling(a) === scheduling(b);
}

/** Numbers callees. The requests of a service share one table, so a worker is told of each task once. */
export class Callees {
  readonly all: Callee[] = [];
  /** By the task's address, then by path. */
  private readonly known = new Map<string, Map<string, Callee[]>>();

  of(task: TaskDefinition, path: string): Callee {
    let byPath = this.known.get(task.address.id);
    if (!byPath) this.known.set(task.address.id, (byPath = new Map()));
    let variants = byPath.get(path);
    if (!variants) byPath.set(path, (variants = []));
    for (const callee of variants) {
      const other = callee.task;
      if (isSameTask(other, task) && other.options.cache === task.options.cache) return callee;
    }
    const callee = this.add(task, path);
    variants.push(callee);
    return callee;
  }

  /** A new one, whatever there is already. */
  add(task: TaskDefinition, path: string): Callee {
    const callee = { id: this.all.length, task, path };
    this.all.push(callee);
    return callee;
  }
}
