import type { Graph } from "../graph/graph.js";
import type { Counts, RunError } from "../model/result.js";
import type { Thrown } from "../values/failure.js";
import type { AttemptTiming, EventBus, Outcome } from "./events.js";

const MOST_EARLIER_ATTEMPTS = 20;

/** Counts how instances end, collects the errors, and tells the listeners. */
export class RunStatus {
  readonly counts: Counts = { ran: 0, cached: 0, failed: 0, skipped: 0 };
  private readonly failures: { readonly vertex: number; readonly error: RunError }[] = [];
  /** The failed attempts of the instances that are being retried. */
  private readonly attempts = new Map<number, NonNullable<RunError["earlierAttempts"]>[number][]>();
  private readonly outcomes: (Outcome | undefined)[];

  constructor(
    private readonly graph: Graph,
    private readonly pipeline: string,
    private readonly events: EventBus,
  ) {
    this.outcomes = new Array<Outcome | undefined>(graph.dag.size).fill(undefined);
  }

  /** In the order of the graph, whatever order they happened in. */
  get errors(): RunError[] {
    return this.failures.toSorted((a, b) => a.vertex - b.vertex).map(({ error }) => error);
  }

  get isOk(): boolean {
    return this.failures.every(({ error }) => error.handled);
  }

  settle(vertex: number, outcome: Outcome, key?: string, timing?: AttemptTiming): void {
    if (this.graph.nodeOf[vertex]!.kind !== "task") return;
    if (this.attempts.size > 0) this.attempts.delete(vertex);
    const earlier = this.outcomes[vertex];
    // Fetching a released value again does not undo having computed it.
    if (earlier && outcome === "cached") return;
    if (earlier) this.counts[earlier]--;
    this.counts[(this.outcomes[vertex] = outcome)]++;
    this.events.settled(vertex, outcome, key, timing);
  }

  describe(vertex: number, kind: RunError["kind"], { classes: _classes, retry: _retry, ...thrown }: Thrown): RunError {
    const { graph } = this;
    const isTask = vertex >= 0 && graph.nodeOf[vertex]!.kind === "task";
    return {
      task: isTask ? graph.nodeName(vertex) : this.pipeline,
      config: vertex >= 0 ? graph.config(vertex) : {},
      kind,
      ...thrown,
    };
  }

  retrying(vertex: number, error: RunError, attempt: number, timing: AttemptTiming | undefined): void {
    const { task: _task, config: _config, ...own } = error;
    const attempts = this.attempts.get(vertex) ?? [];
    // The first stays, as it is often the cause of the others.
    if (attempts.push(own) > MOST_EARLIER_ATTEMPTS) attempts.splice(1, 1);
    this.attempts.set(vertex, attempts);
    this.events.emit({ type: "retrying", vertex, error, attempt, timing });
  }

  withEarlierAttempts(vertex: number, error: RunError): RunError {
    const earlierAttempts = this.attempts.get(vertex);
    return earlierAttempts ? { ...error, earlierAttempts } : error;
  }

  fail(vertex: number, error: RunError, timing: AttemptTiming | undefined, inputs?: string): void {
    this.settle(vertex, "failed", undefined, timing);
    this.blame(vertex, error, timing, inputs);
  }

  /** A failure of the run itself. */
  failRun(kind: RunError["kind"], thrown: Thrown): void {
    this.blame(-1, this.describe(-1, kind, thrown), undefined);
  }

  /** Counts a failure, and leaves it to the run's driver whether it is an error. */
  handOver(vertex: number, error: RunError, timing: AttemptTiming | undefined, inputs?: string): void {
    this.settle(vertex, "failed", undefined, timing);
    this.announce(vertex, { ...error, handled: true }, timing, inputs);
  }

  /** Adds an error, for a failure that is counted already. */
  blame(vertex: number, error: RunError, timing: AttemptTiming | undefined, inputs?: string): void {
    this.failures.push({ vertex, error: this.events.shown(error) });
    this.announce(vertex, error, timing, inputs);
  }

  private announce(vertex: number, error: RunError, timing: AttemptTiming | undefined, inputs?: string): void {
    const isTask = vertex >= 0 && this.graph.nodeOf[vertex]!.kind === "task";
    this.events.emit({ type: "failed", vertex: isTask ? vertex : -1, error, timing, inputs });
  }
}
