/**
 * Who reads whom, over vertices numbered from 0. A vertex reads only vertices before it, so the graph has no cycle,
 * counting order is a valid running order, and vertices can be added during a run.
 */
export class Dag {
  /** Vertex `v` reads `sources[e]` for each edge `e` from `firstEdge[v]` up to `firstEdge[v + 1]`. */
  readonly firstEdge: number[] = [0];
  readonly sources: number[] = [];
  /** The edges out of `v` are `lastOut[v]`, `previousOut[lastOut[v]]` and so on until -1. Each leads to `targets[e]`. */
  readonly lastOut: number[] = [];
  readonly previousOut: number[] = [];
  readonly targets: number[] = [];

  get size(): number {
    return this.lastOut.length;
  }

  /** Makes the vertex that `add` will add next read `source`. A repeat is ignored. */
  read(source: number): void {
    const last = this.lastOut[source]!;
    if (last >= 0 && this.targets[last] === this.size) return;
    this.lastOut[source] = this.sources.length;
    this.sources.push(source);
    this.previousOut.push(last);
    this.targets.push(this.size);
  }

  add(): number {
    this.firstEdge.push(this.sources.length);
    return this.lastOut.push(-1) - 1;
  }

  sourcesOf(vertex: number): number[] {
    return this.sources.slice(this.firstEdge[vertex], this.firstEdge[vertex + 1]);
  }
}
