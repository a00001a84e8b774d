import type { GivenFile } from "../../executor/executor.js";
import { forEachOutput, type Expression, type Node } from "../../model/nodes.js";

function comesFromUncached(expression: Expression, seen = new Set<Node>()): boolean {
  let found = false;
  forEachOutput(expression, ({ node }) => {
    if (found || seen.size === seen.add(node).size) return;
    found = node.callee ? node.callee.task.options.cache === false : comesFromUncached(node.argument, seen);
  });
  return found;
}

/** On a cluster: the `file()` arguments and chunks in what is being written, which an agent may need copies of. */
export class GivenFiles {
  private readonly found = new Map<string, GivenFile>();
  /** By vertex: those in the value of a junction. */
  private readonly held = new Map<number, readonly GivenFile[]>();

  /** `source` is the argument that it is a part of. */
  add(file: GivenFile, source?: Expression): void {
    const key = file.chunk ? `\0${file.chunk.digest}` : file.path;
    if (!this.found.has(key))
      this.found.set(key, source === undefined ? file : { ...file, isFromUncached: comesFromUncached(source) });
  }

  /** Notes that the value of `vertex` is being written. */
  addThoseOf(vertex: number): void {
    for (const file of this.held.get(vertex) ?? []) this.add(file);
  }

  /** Starts a new list, and gives the one so far. */
  take(): GivenFile[] {
    const files = [...this.found.values()];
    this.found.clear();
    return files;
  }

  /** The list so far is that of a junction's value. */
  keepFor(vertex: number): void {
    if (this.found.size > 0) this.held.set(vertex, this.take());
  }

  release(vertex: number): void {
    this.held.delete(vertex);
  }
}
