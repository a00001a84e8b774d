import { State, type VertexTable } from "./vertex-table.js";

/** What is known of phases from the nodes, including those that have no vertices yet. */
export interface PhaseOutlook {
  /** The other phases that this one depends on, directly or through vertices that have none. */
  before(phase: string): Iterable<string>;
  /** Whether the graph is still to gain instances of it. */
  isAwaited(phase: string): boolean;
}

interface Phase {
  readonly name: string;
  /** How many of its vertices have not ended. */
  unfinished: number;
  /** How many are held. `entries` also lists some that no longer are. */
  held: number;
  entries: number[];
  /** The highest rank among `entries`. */
  rank: number;
}

/**
 * Keeps phases apart: only instances of the open phase get to the queue, and the others are held. A phase opens once
 * those that it depends on have ended, so it can run to its own end. If it cannot after all, as when a value of an ended
 * phase is lost, it is suspended at a moment when nothing runs, and resumed afterwards.
 */
export class PhaseGate {
  /** How many vertices are held in all. */
  held = 0;
  private readonly phases = new Map<string, Phase>();
  private open: Phase | undefined = undefined;
  private suspended: Phase[] = [];

  constructor(
    private readonly table: VertexTable,
    private readonly outlook: PhaseOutlook,
  ) {}

  /** A vertex is new, or must be made again. */
  began(vertex: number): void {
    const name = this.table.policy[vertex]?.phase;
    if (name === undefined) return;
    if (!this.phases.has(name)) this.phases.set(name, { name, unfinished: 0, held: 0, entries: [], rank: 0 });
    this.phases.get(name)!.unfinished++;
  }

  ended(vertex: number): void {
    if (this.table.policy[vertex]?.phase !== undefined) this.phaseOf(vertex).unfinished--;
  }

  hold(vertex: number): void {
    const phase = this.phaseOf(vertex);
    this.table.state[vertex] = State.Held;
    phase.entries.push(vertex);
    phase.rank = Math.max(phase.rank, this.table.rank[vertex]!);
    phase.held++;
    this.held++;
  }

  /** Turns a held vertex into a waiting one. */
  unhold(vertex: number): void {
    this.table.state[vertex] = State.Waiting;
    this.phaseOf(vertex).held--;
    this.held--;
  }

  /** `active` counts the held vertices and all others that are under way. */
  isDue(active: number): boolean {
    return this.next(active) !== this.open;
  }

  /** Changes the open phase if that is due, and gives the vertices that are no longer held. */
  turn(active: number): number[] {
    const [last, next] = [this.open, this.next(active)];
    if (next === last) return [];
    this.suspended = this.suspended.filter((phase) => phase !== next && !this.hasEnded(phase.name));
    if (last && !this.hasEnded(last.name)) this.suspended.push(last);
    this.open = next;
    this.table.openPhase = next?.name;
    if (!next) return [];
    const freed: number[] = [];
    for (const vertex of next.entries) {
      if (this.table.state[vertex] !== State.Held) continue;
      this.unhold(vertex);
      freed.push(vertex);
    }
    [next.entries, next.rank] = [[], 0];
    return freed;
  }

  private next(active: number): Phase | undefined {
    const isStuck = this.held > 0 && active === this.held;
    const open = this.open && !this.hasEnded(this.open.name) ? this.open : undefined;
    if (open && !isStuck) return open;
    const resumed = open ? undefined : this.suspended.findLast(({ name }) => !this.hasEnded(name));
    if (resumed) return resumed;

    let candidates = [...this.phases.values()].filter(({ held }) => held > 0).sort((a, b) => b.rank - a.rank);
    if (open) {
      const needed = new Set([open.name]);
      for (const name of needed) for (const earlier of this.outlook.before(name)) needed.add(earlier);
      const helpful = candidates.filter(({ name }) => needed.has(name));
      if (helpful.length > 0) candidates = helpful;
    }
    const free = candidates.find(({ name }) => [...this.outlook.before(name)].every((other) => this.hasEnded(other)));
    // Calls of a workflow that overlap may need opposite orders, and then no phase is free.
    return free ?? (isStuck ? candidates[0] : undefined);
  }

  private hasEnded(name: string): boolean {
    return !this.phases.get(name)?.unfinished && !this.outlook.isAwaited(name);
  }

  private phaseOf(vertex: number): Phase {
    return this.phases.get(this.table.policy[vertex]!.phase!)!;
  }
}
