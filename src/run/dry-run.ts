import { decodeEntry, keyFor, outputsIn } from "../cache/entry.js";
import { nearestChange, readIdentities, scopeChange, type InputIdentities } from "../cache/reasons.js";
import { isTolerant, nodeName, type Node } from "../model/nodes.js";
import type { DryRunResult, PlannedInstance } from "../model/result.js";
import { trialAxisIn } from "../model/search.js";
import { driverOf } from "../model/workflow-driver.js";
import { withStore } from "../store/open.js";
import { InvalidError } from "../util/errors.js";
import { messageOf } from "../util/text.js";
import { Identities, UnhashedFile } from "./data/identities.js";
import { Junctions, POSTPONED } from "./data/junctions.js";
import { Outputs } from "./data/outputs.js";
import { ValueTable } from "./data/value-table.js";
import { Searches } from "./dynamic/searches.js";
import { TaskPolicies, type TaskPolicy } from "./prepare/policies.js";
import type { PreparedRun } from "./prepare/prepare.js";
import { lazyPublisher } from "./publish/lazy.js";
import { reviseEntries } from "./results/lookup.js";

/** What the cache shows of a graph that depends on data. */
export interface Foresight {
  /** The vertices in branches that are not taken. */
  readonly untaken: Set<number>;
  isKnown(vertex: number): boolean;
  /** Whether the run would compute this key, or may, depending on what its uncached tasks give. */
  mayNeed(scope: string, key: string): boolean;
  /** The instances that are neither untaken nor known, in order, with the reasons why they would run. */
  explain(): Promise<DryRunResult>;
}

/** How many stored results a miss is compared with, newest first. */
const MOST_COMPARED = 200;

interface Miss {
  readonly vertex: number;
  readonly policy: TaskPolicy;
  /** Absent when the inputs are not known yet. */
  readonly inputs?: string;
  readonly reason?: string;
  readonly isInLaterTrial?: true;
}

/** Walks the graph in order, following the cache as far as it goes. */
class DryRun {
  private readonly values: ValueTable;
  private readonly identities: Identities;
  /** For a vertex without a value: the instance that has to run before it can have one. */
  private readonly awaited = new Map<number, number>();
  /** In a branch that is not taken. */
  private readonly untaken = new Set<number>();
  private readonly junctions: Junctions;
  private readonly searches: Searches | undefined;
  /** In order: the trials that wait for earlier ones, and all that reads them. */
  private readonly postponed = new Set<number>();
  private readonly hitKeys = new Set<string>();
  private cached = 0;
  private readonly misses: Miss[] = [];
  /** Why a junction, such as the list of a sweep, cannot be computed. */
  private readonly failures = new Map<Node, string>();
  private readonly comparisons = new Map<string, { candidates: InputIdentities[]; inUse: boolean }>();

  constructor(
    private readonly run: PreparedRun,
    private readonly policies: TaskPolicies,
  ) {
    this.values = new ValueTable(run.graph, run.data);
    this.identities = new Identities(this.values);
    const outputs = new Outputs(this.values);
    this.searches = Searches.of(run, this.values);
    this.junctions = new Junctions(this.values, this.identities, outputs, lazyPublisher(run, outputs), this.searches);
  }

  async follow(): Promise<Foresight> {
    const { graph } = this.run;
    const lists = new Set(this.run.outline.wanted.filter(({ kind }) => kind === "list"));
    for (let vertex = 0; vertex < graph.dag.size || this.grow(lists) || (await this.resume());) {
      if (vertex < graph.dag.size) await this.visit(vertex++);
    }
    for (const vertex of this.postponed) {
      const policy = this.policies.of(this.run, vertex);
      this.awaited.set(vertex, vertex);
      if (policy) this.misses.push({ vertex, policy, isInLaterTrial: true });
    }
    if (this.searches) this.misses.sort((a, b) => a.vertex - b.vertex);
    const visited = graph.dag.size;
    return {
      untaken: this.untaken,
      isKnown: (vertex) => vertex < visited && !this.awaited.has(vertex),
      mayNeed: (scope, key) => this.mayNeed(scope, key),
      explain: () => this.listMisses(),
    };
  }

  private mayNeed(scope: string, key: string): boolean {
    const isUncached = (vertex: number | undefined): boolean =>
      vertex !== undefined && this.policies.of(this.run, vertex)?.uncached === true;
    return this.misses.some(({ vertex, policy, inputs }) => {
      if (policy.scope?.name !== scope || policy.forced) return false;
      return inputs === undefined ? isUncached(this.blockerOf(vertex)) : keyFor(scope, inputs) === key;
    });
  }

  private async listMisses(): Promise<DryRunResult> {
    const { graph } = this.run;
    const planned: PlannedInstance[] = [];
    for (const miss of this.misses) {
      if (miss.isInLaterTrial) {
        const reason = "it depends on trials that have yet to run";
        planned.push({ task: graph.nodeName(miss.vertex), config: {}, reason, certain: false });
        continue;
      }
      const { after: gate } = graph.locate(miss.vertex);
      const decider =
        gate && gate.node.kind !== "barrier" ? this.awaited.get(graph.currentVertex(gate.node)) : undefined;
      const reason = decider === undefined ? (miss.reason ?? (await this.explain(miss))) : undefined;
      const waitsFor = (): string => graph.nodeName(decider ?? this.blockerOf(miss.vertex)!);
      const after =
        reason ??
        (decider === undefined ? `it runs if ${waitsFor()} gives a new value` : `its branch depends on ${waitsFor()}`);
      planned.push({
        task: graph.nodeName(miss.vertex),
        config: this.run.data.secrets.maskConfig(graph.config(miss.vertex)),
        reason: after,
        certain: reason !== undefined,
      });
    }
    for (const { callee, ordinal, axes } of this.run.deferred.nodes) {
      const failure = axes.map(({ list }) => list && this.failures.get(list)).find(Boolean);
      const reason = failure ?? "it is swept over a list that has yet to be computed";
      if (callee) planned.push({ task: nodeName(callee.path, ordinal), config: {}, reason, certain: false });
    }
    return { cached: this.cached, planned };
  }

  /** Expands one computed sweep whose lists are all known, and says whether there was one. */
  private grow(lists: Set<Node>): boolean {
    const { graph, deferred } = this.run;
    for (const list of lists) {
      if (!graph.isExpanded(list)) continue;
      const [first, end] = graph.verticesOf(list);
      const vertices = Array.from({ length: end - first }, (_, index) => first + index);
      const isKnown = (vertex: number): boolean => !this.awaited.has(vertex) && !this.postponed.has(vertex);
      if (!vertices.every(isKnown) && !(trialAxisIn(list.axes) && vertices.some((one) => this.values.has(one))))
        continue;
      const refused = deferred.resolve(list, this.junctions.takeLists(list)) ?? this.run.needed?.update()[0];
      if (refused) throw new InvalidError(refused);
      return lists.delete(list);
    }
    return false;
  }

  /** Goes on with the trials whose earlier ones are all cached, and says whether there were any. */
  private async resume(): Promise<boolean> {
    if (!this.searches?.resumed.splice(0).length) return false;
    const waiting = [...this.postponed];
    this.postponed.clear();
    for (const vertex of waiting) await this.visit(vertex);
    return true;
  }

  private blockerOf(vertex: number): number | undefined {
    const source = this.run.graph.dag.sourcesOf(vertex).find((source) => this.awaited.has(source));
    return source === undefined ? undefined : this.awaited.get(source);
  }

  private async visit(vertex: number): Promise<void> {
    const { run, values, identities } = this;
    const node = run.graph.nodeOf[vertex]!;
    if (run.needed && !run.needed.has(vertex)) return void this.untaken.add(vertex);
    if (this.postponed.size > 0 && run.graph.dag.sourcesOf(vertex).some((source) => this.postponed.has(source)))
      return void this.postponed.add(vertex);
    const isUntaken = (source: number): boolean => this.untaken.has(source);
    if (this.untaken.size > 0 && !isTolerant(node) && run.graph.dag.sourcesOf(vertex).some(isUntaken))
      return void this.untaken.add(vertex);
    const policy = this.policies.of(this.run, vertex);
    const blocker = this.blockerOf(vertex);
    const miss = (details: Partial<Miss>): void => {
      this.awaited.set(vertex, policy ? vertex : (blocker ?? vertex));
      if (policy) this.misses.push({ vertex, policy, ...details });
      else if (details.reason) this.failures.set(node, details.reason);
    };
    const doubt = policy && this.policies.doubts.get(policy.task);
    if (doubt) return miss({ reason: `it is not cached, as ${doubt}` });
    if (policy && !policy.scope)
      return miss({ reason: run.keyed ? "it is not cached" : "the memory store keeps nothing" });
    if (policy?.forced) return miss({ reason: "forced" });
    if (blocker !== undefined || node.kind === "result") return miss({});
    try {
      if (!policy) {
        const verdict = await this.junctions.compute(vertex, false);
        if (verdict === POSTPONED) return void this.postponed.add(vertex);
        return void (verdict === undefined ? this.untaken.add(vertex) : values.set(vertex, verdict));
      }
      const { key, inputs } = identities.keyOf(vertex, policy.scope!.name);
      const [keys, entries] = [[key], await run.store.getResults(policy.scope!.name, [key])];
      const stored = { vertices: [vertex], keys, entries };
      const outdated = await reviseEntries(run.store, run.data, policy, this.searches, stored);
      const [entry] = entries;
      const outputs = entry && outputsIn(entry);
      if (!outputs) return miss({ inputs, reason: outdated.get(0)?.cause });
      this.hitKeys.add(key);
      this.cached++;
      const metrics = this.searches && decodeEntry(entry)!.metrics;
      if (metrics && this.searches!.measured(vertex, metrics)) this.untaken.add(vertex);
      else values.set(vertex, outputs);
    } catch (error) {
      const failure =
        error instanceof UnhashedFile
          ? await this.run.data.files.hash(error.path).catch((cause: unknown) => cause)
          : error;
      return failure === undefined ? this.visit(vertex) : miss({ reason: `it would fail: ${messageOf(failure)}` });
    }
  }

  /** `undefined` if nothing is known against the instance but that it waits for another. */
  private async explain({ vertex, policy, inputs }: Miss): Promise<string | undefined> {
    const scope = policy.scope!;
    const before = this.policies.history!.lastScope(policy.task);
    const hasResults = await this.run.store.hasResults(scope.name);
    const edit = before && before.name !== scope.name ? scopeChange(before, scope) : undefined;
    if (!hasResults) return edit ?? (before ? "it has no stored result" : "it has not run before");
    if (inputs === undefined) return undefined;
    const { candidates, inUse } = await this.comparisonFor(scope.name);
    const { graph, data } = this.run;
    const swept = Object.values(graph.config(vertex)).flatMap((values) => Object.keys(values));
    return nearestChange(candidates, readIdentities(inputs, data.secrets), inUse, swept) ?? "it has no stored result";
  }

  /** A stored result that this run no longer asks for is what a miss most likely replaces. */
  private async comparisonFor(scope: string): Promise<{ candidates: InputIdentities[]; inUse: boolean }> {
    const known = this.comparisons.get(scope);
    if (known) return known;
    const { store } = this.run;
    const keys = await store.listKeys(scope);
    const unused = keys.filter((key) => !this.hitKeys.has(key));
    const entries = (await store.getResults(scope, (unused.length > 0 ? unused : keys).slice(-MOST_COMPARED))).flatMap(
      (entry) => decodeEntry(entry) ?? [],
    );
    const candidates = entries
      .sort((a, b) => b.time - a.time)
      .map(({ inputs }) => readIdentities(inputs, this.run.data.secrets));
    const comparison = { candidates, inUse: unused.length === 0 };
    this.comparisons.set(scope, comparison);
    return comparison;
  }
}

export async function follow(run: PreparedRun): Promise<Foresight> {
  return new DryRun(run, await TaskPolicies.prepare(run, true)).follow();
}

/** Tells which of the keys that another run is computing are of use to this one. */
export function foreseeNeeds(run: PreparedRun): Promise<Foresight["mayNeed"]> {
  return withStore(run.store, "read", async () => {
    const policies = await TaskPolicies.prepare(run, true);
    if (!driverOf(run.outline.pipeline)) return (await new DryRun(run, policies).follow()).mayNeed;
    // A workflow's calls are not known ahead, so all that can be told is whether a task's code is the same.
    const scopes = new Set(run.tasks.map((task) => policies.scopes?.of(task)?.name));
    return (scope) => scopes.has(scope);
  });
}

export async function explain(run: PreparedRun): Promise<DryRunResult> {
  const { pipeline } = run.outline;
  if (driverOf(pipeline))
    throw new InvalidError(`"${pipeline.name}" picks each step from the results before it, so it has no dry run.`);
  return withStore(run.store, "read", async () => (await follow(run)).explain());
}
