// A search is a computed sweep whose items come one at a time. The graph has all of its trials from the start, and
// the `trial` junction of each is postponed until its study can say what to try.
import { decodeEntry, prunedKeyFor } from "../../cache/entry.js";
import { currentIndex } from "../../graph/points.js";
import { Constant, isScalar, type Axis, type Expression, type Node } from "../../model/nodes.js";
import type { RunError } from "../../model/result.js";
import { trialAxisIn, type Progress, type PruningLimits, type Study } from "../../model/search.js";
import { driverOf } from "../../model/workflow-driver.js";
import { show, suggest } from "../../util/text.js";
import { Writer } from "../../values/bytes.js";
import { locateError } from "../../values/encode-error.js";
import { decodeMetrics, failedRung } from "../../values/metrics.js";
import { writeOutputs } from "../../values/outputs.js";
import type { ValueTable } from "../data/value-table.js";
import type { EventBus } from "../events.js";
import type { PreparedRun } from "../prepare/prepare.js";

interface Trial {
  readonly progress: Map<string, Progress>;
  isPruned: boolean;
  /** That of its first instance to fail, in the order of the graph. */
  failure: { readonly vertex: number; readonly text: string } | undefined;
}

interface Search {
  readonly study: Study;
  /** Its `list` node, and the instance of that. */
  readonly node: Node;
  readonly vertex: number;
  readonly trials: Map<number, Trial>;
  /** The `trial` vertices that wait, by the number of their trial. */
  readonly postponed: Map<number, number>;
  readonly told: Set<number>;
  /** No trial before this one waits. */
  firstWaiting: number;
  /** The names of all metrics that its instances have reported. */
  readonly metrics: Set<string>;
  /** The values of `choice()` that are no scalars, each packed once. */
  readonly constants: Map<unknown, Constant>;
}

/** Drives the searches of a run or a dry run. It changes no state of a vertex: its callers do. */
export class Searches {
  /** The postponed vertices whose wait is over. */
  readonly resumed: number[] = [];
  private readonly byList = new Map<number, Search>();

  private constructor(
    private readonly values: ValueTable,
    private readonly events: EventBus | undefined,
  ) {}

  /** `undefined` for a run that can have none. */
  static of({ outline }: PreparedRun, values: ValueTable, events?: EventBus): Searches | undefined {
    return outline.trace.endedSearches.size > 0 || driverOf(outline.pipeline)
      ? new Searches(values, events)
      : undefined;
  }

  get hasAny(): boolean {
    return this.byList.size > 0;
  }

  /** Starts the search at an instance of a `list` node, and gives its columns, whose items are still to come. */
  start(vertex: number, node: Node, options: Record<string, unknown>): Expression[][] {
    const study = node.rule!.study!(options) as Study;
    const [trials, postponed, constants] = [new Map(), new Map(), new Map()];
    const search = { study, node, vertex, trials, postponed, constants, firstWaiting: 0 };
    if (!this.byList.has(vertex)) this.byList.set(vertex, { ...search, told: new Set(), metrics: new Set() });
    return node.rule!.columns!.map(() => new Array<Expression>(study.trials).fill(undefined));
  }

  /** Gives the columns their values at a `trial` vertex. False if it has to be postponed. */
  propose(vertex: number): boolean {
    const { search, index, axis } = this.locate(vertex)!;
    const { study, node } = search;
    if (!study.isReady(index)) {
      search.postponed.set(index, vertex);
      return false;
    }
    const params = Object.entries(study.paramsOf(index));
    for (const [i, column] of node.rule!.columns!.entries())
      (column.values as Expression[])[axis.cursor] = this.expressionOf(...params[i]!, search);
    return true;
  }

  /** All the instances of the trial at a `score` vertex have ended. Without `result`, its objective has no value. */
  score(vertex: number, result: { readonly value: unknown } | undefined): void {
    const { search, index } = this.locate(vertex)!;
    if (result && typeof result.value !== "number")
      throw new TypeError(`The objective of tune() must give a number, but trial ${index} gave ${show(result.value)}.`);
    this.tell(search, index, result?.value as number | undefined, vertex);
  }

  /** The packed outputs of a `search` vertex, or `undefined` if something that all trials need has failed. */
  summary(vertex: number): string | undefined {
    const { graph, data } = this.values;
    const { study, trials } = this.byList.get(graph.currentVertex(graph.locate(vertex).rule!.columns![0]!.axis.list!))!;
    const outputs = study.summary();
    if (!outputs) {
      const failure = [...trials].sort(([a], [b]) => a - b).find(([, trial]) => trial.failure)?.[1].failure;
      if (!failure) return undefined;
      throw new Error(`None of the ${study.trials} trials of tune() finished. The first failed with ${failure.text}`);
    }
    const out = new Writer();
    writeOutputs(out, outputs, data.attachments);
    return out.toString();
  }

  limitsOf(vertex: number): PruningLimits | undefined {
    const at = this.locate(vertex);
    return at?.search.study.prunedBy ? at.search.study.limitsOf(at.index, this.placeOf(vertex, at.axis)) : undefined;
  }

  /**
   * Takes the metrics of an instance that has run or is cached, and says whether it is pruned. A whole result is judged
   * like a running task, or the search would depend on what the cache holds.
   */
  measured(vertex: number, metrics: string): boolean {
    const at = this.locate(vertex);
    if (!at?.search.study.prunedBy) return false;
    const { curves, isPruned } = decodeMetrics(metrics);
    for (const name of curves.keys()) at.search.metrics.add(name);
    const curve = curves.get(at.search.study.prunedBy);
    if (!curve) return false;
    const place = this.placeOf(vertex, at.axis);
    const limits = at.search.study.limitsOf(at.index, place);
    const rung = limits ? failedRung(limits, curve.rungs) : -1;
    const trial = this.trialOf(at.search, at.index);
    const { rungs, count, values } = curve;
    const cut = { rungs: rungs.slice(0, rung + 1), count: 2 ** rung, last: rungs[rung]! };
    trial.progress.set(place, rung < 0 ? { rungs, count, last: values.at(-1)! } : cut);
    if (rung < 0 && !isPruned) return false;
    return (trial.isPruned = true);
  }

  isInPrunedTrial(vertex: number): boolean {
    const at = this.values.graph.nodeOf[vertex]!.kind === "task" ? this.locate(vertex) : undefined;
    // Its search may never have started.
    return at?.search?.trials.get(at.index)?.isPruned === true;
  }

  failed(vertex: number, { name, message }: Pick<RunError, "name" | "message">): void {
    const at = this.locate(vertex);
    const trial = at && this.trialOf(at.search, at.index);
    if (trial && vertex < (trial.failure?.vertex ?? Infinity)) trial.failure = { vertex, text: `${name}: ${message}` };
  }

  /**
   * Where `entries` has no result, puts in the stored attempt of an instance that was pruned, if it would be again.
   * `read` gives the entries under some keys that still hold.
   */
  async findPruned(
    vertices: readonly number[],
    keys: string[],
    entries: (string | undefined)[],
    read: (keys: string[]) => Promise<(string | undefined)[]>,
  ): Promise<void> {
    const missed = vertices.flatMap((vertex, i) => {
      const limits = entries[i] === undefined ? this.limitsOf(vertex) : undefined;
      return limits ? [{ i, limits }] : [];
    });
    if (missed.length === 0) return;
    const prunedKeys = missed.map(({ i }) => prunedKeyFor(keys[i]!));
    for (const [at, entry] of (await read(prunedKeys)).entries()) {
      const { i, limits } = missed[at]!;
      const metrics = decodeEntry(entry)?.metrics;
      const rungs = metrics && decodeMetrics(metrics).curves.get(limits.metric)?.rungs;
      if (rungs && failedRung(limits, rungs) >= 0) [keys[i], entries[i]] = [prunedKeys[at]!, entry];
    }
  }

  /**
   * For when nothing else can happen. A trial that ends before a list that is swept within it is known has no `score`
   * vertex yet, and so is told here. False if no trial waits.
   */
  endStalledTrial(): boolean {
    const stalled = [...this.byList.values()]
      .filter(({ postponed }) => postponed.size > 0)
      .sort((a, b) => a.node.id - b.node.id)
      .map((search) => {
        let index = 0;
        while (search.told.has(index)) index++;
        return { search, index };
      });
    const first = stalled.find(({ search, index }) => search.trials.has(index)) ?? stalled[0];
    if (first) this.tell(first.search, first.index, undefined, first.search.vertex);
    return first !== undefined;
  }

  private tell(search: Search, index: number, given: number | undefined, vertex: number): void {
    const { study, postponed } = search;
    if (search.told.has(index)) return;
    search.told.add(index);
    const trial = this.trialOf(search, index);
    const state = trial.isPruned ? "pruned" : given === undefined || Number.isNaN(given) ? "failed" : "finished";
    if (Number.isNaN(given)) trial.failure ??= { vertex, text: "NaN as its value." };
    const value = state === "finished" ? given : undefined;
    study.tell(index, { state, value, progress: trial.progress });
    const { prunedBy, maximize, trials } = study;
    const name = this.values.graph.instanceName(search.vertex);
    if (prunedBy && state === "finished" && !search.metrics.has(prunedBy)) {
      const hint = suggest(prunedBy, search.metrics, "metrics");
      this.events?.warn(`tune() prunes nothing, as no task calls ctx.metric with "${prunedBy}". ${hint}`);
    }
    const params = this.values.data.secrets.mask(undefined, study.paramsOf(index)) as Record<string, unknown>;
    const about = {
      search: name,
      trials,
      maximize,
      scales: study.scales,
      vertex: vertex === search.vertex ? -1 : vertex,
    };
    this.events?.emit({ type: "trial", ...about, index, state, value, params });
    for (; search.firstWaiting < trials && study.isReady(search.firstWaiting); search.firstWaiting++) {
      const waiting = postponed.get(search.firstWaiting);
      if (postponed.delete(search.firstWaiting)) this.resumed.push(waiting!);
    }
  }

  /** Moves the point to `vertex`, and finds its trial, if it is in one. */
  private locate(vertex: number): { search: Search; index: number; axis: Axis } | undefined {
    const { graph } = this.values;
    const axis = trialAxisIn(graph.nodeOf[vertex]!.axes);
    if (!axis) return undefined;
    graph.locate(vertex);
    return { search: this.byList.get(graph.currentVertex(axis.list!))!, index: positionOn(axis), axis };
  }

  /** The same for the instances that do one job in each trial. The point must be at `vertex`. */
  private placeOf(vertex: number, axis: Axis): string {
    const { id, axes } = this.values.graph.nodeOf[vertex]!;
    return [id, ...axes.filter((other) => other !== axis).map(positionOn)].join();
  }

  private trialOf({ trials }: Search, index: number): Trial {
    if (!trials.has(index)) trials.set(index, { progress: new Map(), isPruned: false, failure: undefined });
    return trials.get(index)!;
  }

  private expressionOf(field: string, value: unknown, { constants }: Search): Expression {
    if (isScalar(value)) return value;
    try {
      if (!constants.has(value)) constants.set(value, this.values.data.literals.adopt(new Constant(value)));
    } catch (error) {
      throw locateError(error, `tune(): The choice for "${field}"`);
    }
    return constants.get(value);
  }
}

/** The position of the point within the list that goes with its parents. */
function positionOn({ cursor, offsets, list }: Axis): number {
  return cursor - (offsets?.[currentIndex(list!.axes)] ?? 0);
}
