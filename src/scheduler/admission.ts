import type { WorkerSlot } from "../pool/resources.js";

/** For each group with `maxBuffered`: the requests that hold results of its workers which something has yet to read. */
export class Backlog<Request> {
  private readonly groups = new Map<string, Map<Request, Set<number>>>();

  made({ group }: WorkerSlot, request: Request, vertex: number): void {
    let holders = this.groups.get(group!);
    if (!holders) this.groups.set(group!, (holders = new Map()));
    holders.set(request, (holders.get(request) ?? new Set<number>()).add(vertex));
  }

  released(request: Request, vertex: number): void {
    if (this.groups.size === 0) return;
    for (const holders of this.groups.values()) {
      const held = holders.get(request);
      if (held?.delete(vertex) && held.size === 0) holders.delete(request);
    }
  }

  ended(request: Request): void {
    for (const holders of this.groups.values()) holders.delete(request);
  }

  /** A request that holds a place goes on, since its results may be read only once it has them all. */
  admits({ group, maxBuffered }: WorkerSlot, request: Request): boolean {
    const holders = maxBuffered === undefined ? undefined : this.groups.get(group!);
    return !holders || holders.size < maxBuffered! || holders.has(request);
  }
}
