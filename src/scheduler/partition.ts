import { withRoom } from "../graph/dag.js";
import { Affinity } from "./affinity.js";
import { RankQueue } from "./queue.js";
import { State, type VertexTable } from "./vertex-table.js";

/** A batch aims to last this long, so that its two messages cost little. */
export const BATCH_MS = 10;
/** While every worker has this many batches of work queued, they may be up to this long. */
const PLENTY_OF_BATCHES = 16;
const LONGEST_BATCH_MS = 50;
/** Work that takes less than sending it to another worker is not left for one. */
const ROUND_TRIP_MS = 0.1;
const LARGEST_BATCH = 8192;
/** Once this much is held for later readers, finishing branches goes before the longest path. */
const HELD_BYTES_BUDGET = 256 * 2 ** 20;
/** A value this large is worth reading on the worker that made it, and freeing at once. */
export const HEAVY_BYTES: number = 2 ** 18;

/** What it takes to send an instance to a worker that has its state. */
export interface StateOutlook {
  keyOf(vertex: number): string;
  isIdle(worker: number): boolean;
}

/** `ms` is how long the first instance is likely to take, or Infinity if nothing is known of that. */
export type CanStart = (lane: number, ms: number) => boolean;

/** The workers that may run an instance, unless that is all that serve its lane. */
export type WorkersFor = (vertex: number) => readonly number[] | undefined;

/** The queued instances of a lane that only these of its workers may run. */
interface SideQueue {
  readonly lane: number;
  readonly workers: readonly number[];
  readonly queue: RankQueue;
  count: number;
}

/** Queues the instances that must run, and cuts them into batches. */
export class Partitioner {
  /** How many instances are queued in all. */
  queued = 0;
  private readonly queues: RankQueue[] = [];
  /** How many instances are queued in each lane. The queues themselves also hold stale entries. */
  private readonly counts: number[] = [];
  private readonly workersInLane: number[] = [];
  /** For each worker, instances that read a value that it made and that is costly to keep. The last is tried first. */
  private readonly followUps: number[][] = [];
  /** For each vertex, how many of its blockers are in the batch being built. All zero between batches. */
  private covered = new Int32Array(0);
  /** By lane and workers. */
  private readonly sideQueues = new Map<string, SideQueue>();
  private readonly sideQueueOf = new Map<number, SideQueue>();
  private affinity: Affinity | undefined = undefined;

  /** `lanesOf[worker]` lists the lanes that a worker serves. */
  constructor(
    private readonly table: VertexTable,
    private readonly lanesOf: readonly (readonly number[])[],
    private readonly states: StateOutlook | undefined,
    private readonly workersFor?: WorkersFor,
  ) {
    for (const served of lanesOf) {
      this.followUps.push([]);
      for (const lane of served) {
        this.addLanesTo(lane);
        this.workersInLane[lane]!++;
      }
    }
  }

  private addLanesTo(lane: number): void {
    while (this.queues.length <= lane) {
      this.queues.push(new RankQueue(this.table));
      this.counts.push(0);
      this.workersInLane.push(0);
    }
  }

  setWorkers(lane: number, count: number): void {
    this.addLanesTo(lane);
    this.workersInLane[lane] = count;
  }

  enqueue(vertex: number): void {
    const { lane, homes } = this.table.policy[vertex]!;
    if (homes) (this.affinity ??= new Affinity(this.table, this.states!.keyOf)).enqueue(vertex, homes);
    if (lane >= this.queues.length) this.addLanesTo(lane);
    this.table.state[vertex] = State.Queued;
    const workers = this.workersFor?.(vertex);
    if (workers) this.confine(vertex, lane, workers);
    else if (!this.table.bound[vertex]) this.queues[lane]!.push(vertex);
    this.counts[lane]!++;
    this.queued++;
    // Listing it only now keeps a follow-up through a slow lookup or a hand-back.
    const home = this.table.home[vertex]!;
    if (home >= 0 && !homes && this.lanesOf[home]!.includes(lane)) this.followUps[home]!.push(vertex);
  }

  private confine(vertex: number, lane: number, workers: readonly number[]): void {
    const { home, bound } = this.table;
    const key = `${lane} ${workers.join()}`;
    const side = this.sideQueues.get(key) ?? { lane, workers, queue: new RankQueue(this.table), count: 0 };
    this.sideQueues.set(key, side);
    this.sideQueueOf.set(vertex, side);
    side.count++;
    // A value that waits in a worker that is ruled out is read from its file, or made again.
    if (!workers.includes(home[vertex]!)) [home[vertex], bound[vertex]] = [-1, 0];
    if (!bound[vertex]) side.queue.push(vertex);
  }

  /** Call when `workersFor` has changed its answer for instances that may be queued. */
  requeue(): void {
    for (let vertex = 0; vertex < this.table.size; vertex++) {
      if (this.table.state[vertex] !== State.Queued || !(this.sideQueueOf.has(vertex) || this.workersFor?.(vertex)))
        continue;
      this.dequeue(vertex, State.Waiting);
      this.enqueue(vertex);
    }
  }

  /** Takes a queued vertex out. Its entry stays behind, and is skipped when its turn comes. */
  dequeue(vertex: number, state: State): void {
    this.counts[this.table.policy[vertex]!.lane]!--;
    this.queued--;
    if (this.sideQueueOf.size > 0 && this.sideQueueOf.has(vertex)) {
      this.sideQueueOf.get(vertex)!.count--;
      this.sideQueueOf.delete(vertex);
    }
    this.table.state[vertex] = state;
  }

  /** With a `worker`, only those that it may run. */
  queuedIn(lane: number, worker?: number): number {
    let count = this.counts[lane] ?? 0;
    if (worker === undefined || this.sideQueueOf.size === 0) return count;
    for (const side of this.sideQueues.values())
      if (side.lane === lane && !side.workers.includes(worker)) count -= side.count;
    return count;
  }

  /** Notes that `worker` made a value, and that `reader` is now ready because of it. */
  suggestFollowUp(worker: number, source: number, reader: number, heldBytes: number, isHeld: boolean): void {
    const { table } = this;
    table.bound[reader] = isHeld ? 1 : 0;
    const frees = table.bytes[source]! >= HEAVY_BYTES && table.readers[source]! <= this.lanesOf.length;
    if (isHeld || frees || heldBytes > HELD_BYTES_BUDGET) table.home[reader] = worker;
  }

  /** The next piece of the graph for an idle worker, in running order. It is empty if nothing suits the worker. */
  batchFor(worker: number, canStart: CanStart): number[] {
    const { table } = this;
    const first = this.firstFor(worker, canStart);
    if (first < 0) return [];
    const covered = (this.covered = withRoom(this.covered, table.size));
    const { lane } = table.policy[first]!;
    const batch: number[] = [];
    const touched: number[] = [];
    const unblocked: number[] = [];
    let unblockedTaken = 0;
    const queuedMs = (this.counts[lane]! * table.policy[first]!.duration.ms) / this.workersInLane[lane]!;
    const aim = Math.min(LONGEST_BATCH_MS, Math.max(BATCH_MS, queuedMs / PLENTY_OF_BATCHES));
    let budget = aim;
    // Taking only a fair share leaves the other workers theirs.
    let share = Math.ceil(this.counts[lane]! / this.workersInLane[lane]!);

    for (let vertex = first; ;) {
      if (table.state[vertex] === State.Queued) {
        this.assign(vertex, worker);
        share--;
      } else table.state[vertex] = State.Assigned;
      batch.push(vertex);
      budget -= table.estimate(vertex);
      if (
        batch.length === LARGEST_BATCH ||
        budget <= 0 ||
        !table.isMeasured(vertex) ||
        table.policy[vertex]!.duration.heavy
      )
        break;
      this.cover(vertex, worker, lane, touched, unblocked);

      // Follow-ups lead all through the batch, or each batch would make more large values than it frees.
      const followUp = this.followUpFor(worker);
      if (followUp >= 0 && table.policy[followUp]!.lane !== lane) break;
      const queued =
        share <= 0 && budget < aim - ROUND_TRIP_MS ? -1 : followUp >= 0 ? followUp : this.headFor(worker, lane, true);
      const fused = unblockedTaken < unblocked.length ? unblocked[unblockedTaken]! : -1;
      vertex = queued >= 0 && (fused < 0 || table.rank[queued]! > table.rank[fused]!) ? queued : fused;
      if (vertex < 0 || !table.isMeasured(vertex) || table.estimate(vertex) > budget) break;
      if (vertex === fused) unblockedTaken++;
    }
    for (const vertex of touched) covered[vertex] = 0;
    return batch;
  }

  /** The first instance of a lane whose instances go out one at a time. The lane must have one for this worker. */
  takeOne(lane: number, worker: number): number {
    const vertex = this.headFor(worker, lane, false);
    this.assign(vertex, worker);
    return vertex;
  }

  private assign(vertex: number, worker: number): void {
    this.dequeue(vertex, State.Assigned);
    const { homes } = this.table.policy[vertex]!;
    if (homes) this.affinity!.assigned(vertex, worker, homes);
  }

  /** The head of a lane, or what suits this worker better. With `mayWait`, that may be nothing. */
  private headFor(worker: number, lane: number, mayWait: boolean): number {
    const head = this.headOf(lane, worker);
    const homes = head < 0 ? undefined : this.table.policy[head]!.homes;
    if (!homes) return head;
    const others = this.lanesOf.flatMap((lanes, other) =>
      other !== worker && lanes.includes(lane) && this.suits(other, head) ? other : [],
    );
    const chosen = this.affinity!.choose(
      worker,
      head,
      homes,
      others,
      mayWait ? others.filter(this.states!.isIdle) : [],
    );
    return chosen < 0 || this.suits(worker, chosen) ? chosen : head;
  }

  /** How long a batch is likely to take, and how long it may go on before the rest of it is taken back. */
  timesOf(batch: readonly number[]): { ms: number; boxMs: number } {
    let ms = 0;
    for (const vertex of batch) ms += this.table.estimate(vertex);
    return { ms, boxMs: 2 * Math.min(LONGEST_BATCH_MS, Math.max(BATCH_MS, ms)) };
  }

  /** Lists the readers of `vertex` that wait for nothing outside the batch, and so can join it. */
  private cover(vertex: number, worker: number, lane: number, touched: number[], unblocked: number[]): void {
    const { table, covered } = this;
    const { dag } = table;
    for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) {
      const reader = dag.targets[edge]!;
      const policy = table.policy[reader];
      if (
        !policy?.fusable ||
        policy.homes ||
        policy.lane !== lane ||
        table.state[reader] !== State.Waiting ||
        table.isShutOut(policy) ||
        !this.suits(worker, reader)
      )
        continue;
      if (covered[reader]!++ === 0) touched.push(reader);
      if (covered[reader] === table.blockers[reader]) unblocked.push(reader);
    }
  }

  private suits(worker: number, vertex: number): boolean {
    return this.workersFor?.(vertex)?.includes(worker) ?? true;
  }

  private mayRun(worker: number, vertex: number): boolean {
    return (!this.table.bound[vertex] || this.table.home[vertex] === worker) && this.suits(worker, vertex);
  }

  private followUpFor(worker: number): number {
    const followUps = this.followUps[worker]!;
    for (; followUps.length > 0; followUps.pop()) {
      const vertex = followUps[followUps.length - 1]!;
      if (this.table.state[vertex] === State.Queued && this.mayRun(worker, vertex)) return vertex;
    }
    return -1;
  }

  private firstFor(worker: number, canStart: CanStart): number {
    const { workersInLane } = this;
    const lanes = this.lanesOf[worker]!;
    const followUp = this.followUpFor(worker);
    if (followUp >= 0 && canStart(this.table.policy[followUp]!.lane, this.likelyMs(followUp))) return followUp;
    // A worker first does what the fewest others can: a GPU is not kept from its own tasks by ones that run anywhere.
    let best = -1;
    let bestLane = -1;
    for (const lane of lanes) {
      const head = this.headFor(worker, lane, true);
      if (head < 0 || !canStart(lane, this.likelyMs(head))) continue;
      const scarcity = best < 0 ? -1 : workersInLane[lane]! - workersInLane[bestLane]!;
      if (scarcity < 0 || (scarcity === 0 && this.queues[lane]!.before(head, best))) [best, bestLane] = [head, lane];
    }
    return best;
  }

  private likelyMs(vertex: number): number {
    return this.table.isMeasured(vertex) ? this.table.estimate(vertex) : Infinity;
  }

  private headOf(lane: number, worker: number): number {
    let best = this.firstIn(this.queues[lane]!, undefined);
    if (this.sideQueueOf.size === 0) return best;
    for (const side of this.sideQueues.values()) {
      const head = side.lane === lane && side.workers.includes(worker) ? this.firstIn(side.queue, side) : -1;
      if (head >= 0 && (best < 0 || side.queue.before(head, best))) best = head;
    }
    return best;
  }

  private firstIn(queue: RankQueue, side: SideQueue | undefined): number {
    const { table, sideQueueOf } = this;
    for (let head = queue.peek(); ; head = queue.peek()) {
      const isHere = (sideQueueOf.size === 0 ? undefined : sideQueueOf.get(head)) === side;
      if (head < 0 || (table.state[head] === State.Queued && !table.bound[head] && isHere)) return head;
      queue.drop();
    }
  }
}
