import type { StateHomes } from "./policy.js";
import { State, type VertexTable } from "./vertex-table.js";

/** Sorts the queued instances of tasks with `setupInputs` by the state that they need, so that few are set up. */
export class Affinity {
  private readonly stateOf = new Map<number, string>();
  /** For each task and state, its instances in the order that they were queued. Some no longer are. */
  private readonly queues = new Map<StateHomes, Map<string, Set<number>>>();

  constructor(
    private readonly table: VertexTable,
    private readonly keyOf: (vertex: number) => string,
  ) {}

  enqueue(vertex: number, homes: StateHomes): void {
    if (!this.queues.has(homes)) this.queues.set(homes, new Map());
    const [queues, state] = [this.queues.get(homes)!, this.keyOf(vertex)];
    queues.get(this.stateOf.get(vertex)!)?.delete(vertex);
    this.stateOf.set(vertex, state);
    queues.set(state, (queues.get(state) ?? new Set<number>()).add(vertex));
  }

  /**
   * What `worker` should run in place of `head`, an instance of the same task: one whose state it has, else one whose
   * state nobody has, else any. It gives -1 to leave `head` to one of the `idle` workers, which suits it better.
   */
  choose(worker: number, head: number, homes: StateHomes, others: readonly number[], idle: readonly number[]): number {
    const queues = this.queues.get(homes)!;
    for (const state of homes.of(worker).toReversed()) {
      const vertex = this.firstOf(queues, state);
      if (vertex >= 0) return vertex;
    }
    const isWith = (workers: readonly number[], state: string): boolean =>
      workers.some((other) => homes.of(other).includes(state));
    const hasRoomierPeer = idle.some((other) => homes.of(other).length < homes.of(worker).length);
    let shared = -1;
    for (const state of queues.keys()) {
      const vertex = this.firstOf(queues, state);
      if (vertex < 0 || isWith(idle, state)) continue;
      if (!isWith(others, state)) return hasRoomierPeer ? -1 : vertex;
      if (shared < 0 || queues.get(state)!.size > queues.get(this.stateOf.get(shared)!)!.size) shared = vertex;
    }
    return shared >= 0 || idle.length > 0 ? shared : head;
  }

  assigned(vertex: number, worker: number, homes: StateHomes): void {
    const state = this.stateOf.get(vertex)!;
    homes.use(worker, state);
    this.stateOf.delete(vertex);
    this.queues.get(homes)!.get(state)?.delete(vertex);
  }

  private firstOf(queues: Map<string, Set<number>>, state: string): number {
    const queue = queues.get(state);
    for (const vertex of queue ?? []) {
      if (this.table.state[vertex] === State.Queued) return vertex;
      queue!.delete(vertex);
    }
    queues.delete(state);
    return -1;
  }
}
