import type { Graph } from "../graph/graph.js";
import type { Counts, RunError } from "../model/result.js";
import type { Thrown } from "../values/failure.js";
import type { AttemptTiming, Listener, Outcome, RunEvent } from "./events.js";

/** Counts how instances end, collects the errors, and tells the listeners. */
export class Ledger {
  readonly counts: Counts = { ran: 0, cached: 0, failed: 0, skipped: 0 };
  /** Set by a driver that knows secrets. */
  redact: ((text: string) => string) | undefined;
  private readonly failures: { readonly vertex: number; readonly error: RunError }[] = [];
  private readonly ofInstances: readonly Listener[];
  private readonly warned = new Set<string>();
  private readonly outcomes: (Outcome | undefined)[];

  constructor(
    private readonly graph: Graph,
    private readonly pipeline: string,
    private readonly listeners: readonly Listener[],
  ) {
    this.ofInstances = listeners.filter((listener) => listener.hearsEveryInstance);
    this.outcomes = new Array<Outcome | undefined>(graph.dag.size).fill(undefined);
  }

  /** In the order of the graph, whatever order they happened in. */
  get errors(): RunError[] {
    return this.failures.toSorted((a, b) => a.vertex - b.vertex).map(({ error }) => error);
  }

  get isOk(): boolean {
    return this.failures.every(({ error }) => error.handled);
  }

  /** `thrown` as it may be shown. */
  shown<T extends Thrown>(thrown: T): T {
    const { redact } = this;
    if (!redact) return thrown;
    const { message, stack, cause } = thrown;
    return { ...thrown, message: redact(message), stack: redact(stack), ...(cause && { cause: this.shown(cause) }) };
  }

  emit(event: RunEvent): void {
    if (event.type === "failed" || event.type === "retrying") event = { ...event, error: this.shown(event.error) };
    for (const listener of this.listeners) listener.on(event);
  }

  /** The same warning is given once. */
  warn(message: string): void {
    if (!this.warned.has(message)) this.emit({ type: "warning", message });
    this.warned.add(message);
  }

  settle(vertex: number, outcome: Outcome, key?: string, timing?: AttemptTiming): void {
    if (this.graph.nodeOf[vertex]!.kind !== "task") return;
    const earlier = this.outcomes[vertex];
    // Fetching a released value again does not undo having computed it.
    if (earlier && outcome === "cached") return;
    if (earlier) this.counts[earlier]--;
    this.counts[(this.outcomes[vertex] = outcome)]++;
    for (const listener of this.ofInstances) listener.on({ type: "settled", vertex, outcome, key, timing });
  }

  describe(vertex: number, kind: RunError["kind"], { classes: _classes, ...thrown }: Thrown): RunError {
    const { graph } = this;
    const isTask = vertex >= 0 && graph.nodeOf[vertex]!.kind === "task";
    return {
      task: isTask ? graph.nodeName(vertex) : this.pipeline,
      config: vertex >= 0 ? graph.config(vertex) : {},
      kind,
      ...thrown,
    };
  }

  /** `vertex` is -1 for a failure of the run itself. */
  fail(vertex: number, error: RunError, timing?: AttemptTiming): void {
    if (vertex >= 0) this.settle(vertex, "failed", undefined, timing);
    this.blame(vertex, error, timing);
  }

  /** Counts a failure, and leaves it to the run's driver whether it is an error. */
  handOver(vertex: number, error: RunError, timing: AttemptTiming | undefined): void {
    this.settle(vertex, "failed", undefined, timing);
    this.announce(vertex, { ...error, handled: true }, timing);
  }

  /** Adds an error, for a failure that is counted already. */
  blame(vertex: number, error: RunError, timing: AttemptTiming | undefined): void {
    this.failures.push({ vertex, error: this.shown(error) });
    this.announce(vertex, error, timing);
  }

  private announce(vertex: number, error: RunError, timing: AttemptTiming | undefined): void {
    const isTask = vertex >= 0 && this.graph.nodeOf[vertex]!.kind === "task";
    this.emit({ type: "failed", vertex: isTask ? vertex : -1, error, timing });
  }
}
