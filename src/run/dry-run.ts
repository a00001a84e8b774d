import { decodeEntry, keyFor, outputsIn } from "../cache/entry.js";
import { nearestChange, readIdentities, scopeChange, type InputIdentities } from "../cache/reasons.js";
import { isTolerant, nodeName, type Node } from "../model/nodes.js";
import type { DryRunResult, PlannedInstance } from "../model/result.js";
import { driverOf } from "../model/workflow-driver.js";
import { withStore } from "../store/open.js";
import { InvalidError } from "../util/errors.js";
import { messageOf } from "../util/text.js";
import { Identities, UnhashedFile } from "./data/identities.js";
import { Junctions } from "./data/junctions.js";
import { Outputs } from "./data/outputs.js";
import { ValueTable } from "./data/value-table.js";
import { tooLarge } from "./dynamic/growth.js";
import { TaskPolicies, type TaskPolicy } from "./prepare/policies.js";
import { makePlan, type Plan } from "./prepare/prepare.js";

/** What the cache shows of a graph that depends on data. */
export interface Foresight {
  /** The vertices in branches that are not taken. */
  readonly untaken: Set<number>;
  isKnown(vertex: number): boolean;
}

/** How many stored results a miss is compared with, newest first. */
const MOST_COMPARED = 200;

interface Miss {
  readonly vertex: number;
  readonly policy: TaskPolicy;
  /** Absent when the inputs are not known yet. */
  readonly inputs?: string;
  readonly reason?: string;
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
  private readonly hitKeys = new Set<string>();
  private cached = 0;
  private readonly misses: Miss[] = [];
  private readonly comparisons = new Map<string, { candidates: InputIdentities[]; inUse: boolean }>();

  constructor(
    private readonly plan: Plan,
    private readonly policies: TaskPolicies,
  ) {
    this.values = new ValueTable(plan);
    this.identities = new Identities(plan, this.values);
    this.junctions = new Junctions(plan, this.values, this.identities, new Outputs(plan, this.values));
  }

  async follow(): Promise<Foresight> {
    const { graph } = this.plan;
    const lists = new Set(this.plan.outline.wanted.filter(({ kind }) => kind === "list"));
    for (let vertex = 0; vertex < graph.dag.size || this.grow(lists);) {
      if (vertex < graph.dag.size) await this.visit(vertex++);
    }
    const visited = graph.dag.size;
    return { untaken: this.untaken, isKnown: (vertex) => vertex < visited && !this.awaited.has(vertex) };
  }

  async walk(): Promise<DryRunResult> {
    const { graph } = this.plan;
    await this.follow();
    const planned: PlannedInstance[] = [];
    for (const miss of this.misses) {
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
        config: graph.config(miss.vertex),
        reason: after,
        certain: reason !== undefined,
      });
    }
    for (const { callee, ordinal } of this.plan.deferred.nodes) {
      const reason = "it is swept over a list that has yet to be computed";
      if (callee) planned.push({ task: nodeName(callee.path, ordinal), config: {}, reason, certain: false });
    }
    return { cached: this.cached, planned };
  }

  /** Expands one computed sweep whose lists are all known, and says whether there was one. */
  private grow(lists: Set<Node>): boolean {
    const { graph, deferred, maxInstances } = this.plan;
    for (const list of lists) {
      if (!graph.isExpanded(list)) continue;
      const [first, end] = graph.verticesOf(list);
      const vertices = Array.from({ length: end - first }, (_, index) => first + index);
      if (vertices.some((vertex) => this.awaited.has(vertex))) continue;
      const refused = deferred.resolve(list, this.junctions.takeLists(list));
      if (refused) throw new InvalidError(tooLarge(refused, maxInstances).message);
      return lists.delete(list);
    }
    return false;
  }

  private blockerOf(vertex: number): number | undefined {
    const source = this.plan.graph.dag.sourcesOf(vertex).find((source) => this.awaited.has(source));
    return source === undefined ? undefined : this.awaited.get(source);
  }

  private async visit(vertex: number): Promise<void> {
    const { plan, values, identities } = this;
    const node = plan.graph.nodeOf[vertex]!;
    const isUntaken = (source: number): boolean => this.untaken.has(source);
    if (this.untaken.size > 0 && !isTolerant(node) && plan.graph.dag.sourcesOf(vertex).some(isUntaken))
      return void this.untaken.add(vertex);
    const policy = this.policies.of(this.plan, vertex);
    const blocker = this.blockerOf(vertex);
    const miss = (details: Partial<Miss>): void => {
      this.awaited.set(vertex, policy ? vertex : (blocker ?? vertex));
      if (policy) this.misses.push({ vertex, policy, ...details });
    };
    if (policy && !policy.scope)
      return miss({ reason: plan.keyed ? "it is not cached" : "the memory store keeps nothing" });
    if (policy?.forced) return miss({ reason: "forced" });
    if (blocker !== undefined || node.kind === "result") return miss({});
    try {
      if (!policy) {
        const verdict = await this.junctions.compute(vertex, false);
        return void (verdict === undefined ? this.untaken.add(vertex) : values.set(vertex, verdict));
      }
      const inputs = identities.ofInputs(vertex);
      const key = keyFor(policy.scope!.name, inputs);
      const [entry] = await plan.store.getResults(policy.scope!.name, [key]);
      const outputs = entry && outputsIn(entry);
      if (!outputs) return miss({ inputs });
      this.hitKeys.add(key);
      this.cached++;
      values.set(vertex, outputs);
    } catch (error) {
      const failure =
        error instanceof UnhashedFile ? await this.plan.files.hash(error.path).catch((cause: unknown) => cause) : error;
      return failure === undefined ? this.visit(vertex) : miss({ reason: `it would fail: ${messageOf(failure)}` });
    }
  }

  /** `undefined` if nothing is known against the instance but that it waits for another. */
  private async explain({ policy, inputs }: Miss): Promise<string | undefined> {
    const scope = policy.scope!;
    const before = this.policies.history!.lastScope(policy.task);
    const hasResults = await this.plan.store.hasResults(scope.name);
    const edit = before && before.name !== scope.name ? scopeChange(before, scope) : undefined;
    if (!hasResults) return edit ?? (before ? "it has no stored result" : "it has not run before");
    if (inputs === undefined) return undefined;
    const { candidates, inUse } = await this.comparisonFor(scope.name);
    return nearestChange(candidates, readIdentities(inputs), inUse) ?? "it has no stored result";
  }

  /** A stored result that this run no longer asks for is what a miss most likely replaces. */
  private async comparisonFor(scope: string): Promise<{ candidates: InputIdentities[]; inUse: boolean }> {
    const known = this.comparisons.get(scope);
    if (known) return known;
    const { store } = this.plan;
    const keys = await store.listKeys(scope);
    const unused = keys.filter((key) => !this.hitKeys.has(key));
    const entries = (await store.getResults(scope, (unused.length > 0 ? unused : keys).slice(-MOST_COMPARED))).flatMap(
      (entry) => decodeEntry(entry) ?? [],
    );
    const candidates = entries.sort((a, b) => b.time - a.time).map(({ inputs }) => readIdentities(inputs));
    const comparison = { candidates, inUse: unused.length === 0 };
    this.comparisons.set(scope, comparison);
    return comparison;
  }
}

/** Expands the computed sweeps whose lists are cached, and finds the branches that are decided. The store must be open. */
export async function followCache(plan: Plan): Promise<Foresight> {
  return new DryRun(plan, await TaskPolicies.prepare(plan)).follow();
}

/** Says what a run would execute, and why. It runs and stores nothing. */
export async function explainRun(pipeline: unknown, options: unknown): Promise<DryRunResult> {
  const plan = makePlan(pipeline, options);
  if (driverOf(plan.outline.pipeline)) {
    throw new InvalidError(
      `"${plan.outline.pipeline.name}" picks each step from the results before it, so it has no dry run.`,
    );
  }
  return withStore(plan.store, "read", async () => new DryRun(plan, await TaskPolicies.prepare(plan)).walk());
}
