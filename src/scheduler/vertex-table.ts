import { withRoom, type Dag } from "../graph/dag.js";
import type { Policy } from "./policy.js";

export const enum State {
  /** Something that it reads is not done. */
  Waiting,
  /** Listed for the orchestrator to look up. */
  Ready,
  /** The orchestrator is looking it up or, if it is no task, computing it. */
  Checking,
  /** It must run, but its phase is not open. */
  Held,
  Queued,
  Assigned,
  /** Between a failed attempt and the next. */
  Resting,
  Done,
  Failed,
  /** It will never run: something that it reads failed, or the run stopped. */
  Skipped,
}

/** What the scheduler knows of each vertex, one array a field, as a million objects would be slow and large. */
export class VertexTable {
  size = 0;
  state = new Uint8Array(0);
  /** `undefined` for a vertex that is no task. */
  readonly policy: (Policy | undefined)[] = [];
  /** How long this very instance took before, or -1. */
  recordedMs = new Float64Array(0);
  /** The estimated length of the longest path from the start of this vertex to the end of the run. */
  rank = new Float64Array(0);
  /** How many of its sources it still waits for. */
  blockers = new Int32Array(0);
  /** How many vertices may still read its value. */
  readers = new Int32Array(0);
  /** The size of its value, or -1 if none is held. */
  bytes = new Float64Array(0);
  /** The worker that should run it next, as it made a value that this vertex reads and that is costly to keep; or -1. */
  home = new Int32Array(0);
  /** 1 if only its `home` may run it, as that value waits there. */
  bound = new Uint8Array(0);
  /** 1 if it becomes ready once its sources have ended, whether or not they have values. */
  tolerant = new Uint8Array(0);
  openPhase: string | undefined = undefined;

  constructor(readonly dag: Dag) {}

  /** Makes room for the vertices that the graph has gained, which start out waiting. It replaces the arrays. */
  extend(): void {
    const [first, size] = [this.size, (this.size = this.dag.size)];
    this.state = withRoom(this.state, size);
    this.policy.length = size;
    this.recordedMs = withRoom(this.recordedMs, size);
    this.rank = withRoom(this.rank, size);
    this.blockers = withRoom(this.blockers, size);
    this.readers = withRoom(this.readers, size);
    this.bytes = withRoom(this.bytes, size).fill(-1, first, size);
    this.bound = withRoom(this.bound, size);
    this.tolerant = withRoom(this.tolerant, size);
    this.home = withRoom(this.home, size).fill(-1, first, size);
  }

  estimate(vertex: number): number {
    const recorded = this.recordedMs[vertex]!;
    const duration = this.policy[vertex]?.duration;
    return !duration ? 0 : recorded >= 0 ? recorded * duration.drift : duration.ms;
  }

  /** Whether an instance of `policy` must wait for its phase to open. */
  isShutOut({ phase }: Policy): boolean {
    return phase !== undefined && phase !== this.openPhase;
  }

  isMeasured(vertex: number): boolean {
    return this.recordedMs[vertex]! >= 0 || this.policy[vertex]!.duration.measured;
  }

  /** Ranks the vertices from `first` on. Earlier ones keep their rank, as queues are ordered by it. */
  rankFrom(first: number): void {
    const { rank, dag } = this;
    for (let vertex = dag.size - 1; vertex >= first; vertex--) {
      const own = (rank[vertex]! += this.estimate(vertex));
      for (let edge = dag.firstEdge[vertex]!; edge < dag.firstEdge[vertex + 1]!; edge++) {
        const source = dag.sources[edge]!;
        if (source >= first && rank[source]! < own) rank[source] = own;
      }
    }
  }
}
