import type { Failure } from "../../records/format.js";
import type { RecordedInstance, RunRecord } from "../../records/record.js";
import type { RecordedRun } from "../../records/runs.js";
import type { Outcome } from "../../run/index.js";

/** A failure that a workflow does not handle is noted twice, and the second note has the last word. */
export function failedAttempts({ failures }: RunRecord): Failure[] {
  const keyOf = ({ vertex, timing }: Failure, i: number): string =>
    vertex < 0 ? `${i}` : `${vertex} ${timing?.start}`;
  return [...new Map(failures.map((failure, i) => [keyOf(failure, i), failure])).values()];
}

export function groupedByNode(instances: readonly RecordedInstance[]): Map<string, RecordedInstance[]> {
  const byNode = new Map<string, RecordedInstance[]>();
  for (const instance of instances) {
    if (!byNode.has(instance.node)) byNode.set(instance.node, []);
    byNode.get(instance.node)!.push(instance);
  }
  return byNode;
}

/** Whether the run has not recorded an end: it is still going, or was killed. */
export const isUnfinished = ({ state }: RecordedRun): boolean => state === "running" || state === "killed";

/** A recorded run, with what several parts of its report need to know. */
export class ReportedRun {
  readonly instances: readonly RecordedInstance[];
  /** One for each failed attempt. */
  readonly failures: readonly Failure[];
  /** A workflow's record has no edges between steps. A step is taken to follow the last that ended before it began. */
  readonly follows: ReadonlyMap<number, number>;

  constructor(
    readonly run: RecordedRun,
    readonly record: RunRecord,
  ) {
    this.instances = [...record.instances()];
    this.failures = failedAttempts(record);
    this.follows = run.kind === "workflow" ? this.inferOrder() : new Map();
  }

  /** Whether the run counted more instances than its record has. */
  get isPartial(): boolean {
    return this.instances.length < this.run.instances;
  }

  stateOf(vertex: number): Outcome | "unfinished" | "pruned" {
    if (this.record.pruned.has(vertex)) return "pruned";
    const { state } = this.run;
    const hasGivenUp = state === "failed" || state === "cancelled";
    return this.record.settlements[vertex]?.outcome ?? (hasGivenUp ? "skipped" : "unfinished");
  }

  sourcesOf(vertex: number): readonly number[] {
    const earlier = this.follows.get(vertex);
    return earlier === undefined ? (this.record.vertices[vertex]?.sources ?? []) : [earlier];
  }

  private inferOrder(): Map<number, number> {
    const { settlements, vertices } = this.record;
    const timed = this.instances.flatMap(({ vertex, node }) => {
      const timing = settlements[vertex]?.timing;
      return timing ? { vertex, node, ms: timing.ms, start: timing.start, end: timing.start + timing.ms } : [];
    });
    const byEnd = timed.toSorted((a, b) => a.end - b.end);
    const follows = new Map<number, number>();
    // The instances of one sweep wait for the same step, not for each other.
    const awaitedBy = new Map<string, number>();
    // A step waits for all of a sweep, so the slowest instance holds it up, whichever ended last.
    const slowest = new Map<string | undefined, (typeof timed)[number]>();
    let ended = 0;
    for (const { vertex, node, start } of timed.sort((a, b) => a.start - b.start)) {
      for (; ended < byEnd.length && byEnd[ended]!.end <= start; ended++) {
        const one = byEnd[ended]!;
        if (one.ms >= (slowest.get(one.node)?.ms ?? 0)) slowest.set(one.node, one);
      }
      if (!awaitedBy.has(node)) awaitedBy.set(node, slowest.get(byEnd[ended - 1]?.node)?.vertex ?? Infinity);
      const earlier = awaitedBy.get(node)!;
      if (earlier < vertex && vertices[vertex]!.sources.length === 0) follows.set(vertex, earlier);
    }
    return follows;
  }
}
