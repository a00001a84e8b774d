import { decodeEntry, keyFor, outputsIn } from "../cache/entry.js";
import { nearestChange, readIdentities, scopeChange, type InputIdentities } from "../cache/reasons.js";
import { messageOf } from "../model/text.js";
import type { Config } from "../model/types.js";
import { withStore } from "../store/open.js";
import { packGather } from "./gather.js";
import { Identities, UnhashedFile } from "./identities.js";
import { Jobs, type TaskJob } from "./jobs.js";
import { makePlan, type Plan } from "./plan.js";
import { Values } from "./values.js";

/** An instance that a run would or might execute. */
export interface PlannedInstance {
  /** The node's name. */
  readonly task: string;
  readonly config: Config;
  /** Such as `rate 0.1 -> 0.2` or `tokenize in text.ts changed`. */
  readonly reason: string;
  /** False if it runs only should something before it give a new value. */
  readonly certain: boolean;
}

/** What `dryRun` gives. */
export interface DryRunResult {
  /** How many instances the cache would serve for certain. */
  readonly cached: number;
  readonly planned: PlannedInstance[];
}

/** How many stored results a miss is compared with, newest first. */
const MOST_COMPARED = 200;

interface Miss {
  readonly vertex: number;
  readonly job: TaskJob;
  /** Absent when the inputs are not known yet. */
  readonly inputs?: string;
  readonly reason?: string;
}

/** Walks the graph in order, following the cache as far as it goes. */
class DryRun {
  private readonly values: Values;
  private readonly identities: Identities;
  /** For a vertex without a value: the instance that has to run before it can have one. */
  private readonly awaited = new Map<number, number>();
  private readonly hitKeys = new Set<string>();
  private readonly misses: Miss[] = [];
  private readonly comparisons = new Map<string, { candidates: InputIdentities[]; inUse: boolean }>();

  constructor(
    private readonly plan: Plan,
    private readonly jobs: Jobs,
  ) {
    this.values = new Values(plan);
    this.identities = new Identities(plan, this.values, jobs.files);
  }

  async walk(): Promise<DryRunResult> {
    const { graph } = this.plan;
    for (let vertex = 0; vertex < graph.dag.size; vertex++) await this.visit(vertex);
    const planned: PlannedInstance[] = [];
    for (const miss of this.misses) {
      const reason = miss.reason ?? (await this.explain(miss));
      const after = reason ?? `it runs if ${graph.nodeName(this.blockerOf(miss.vertex)!)} gives a new value`;
      planned.push({
        task: graph.nodeName(miss.vertex),
        config: graph.config(miss.vertex),
        reason: after,
        certain: reason !== undefined,
      });
    }
    return { cached: graph.instances - planned.length, planned };
  }

  private blockerOf(vertex: number): number | undefined {
    const source = this.plan.graph.dag.sourcesOf(vertex).find((source) => this.awaited.has(source));
    return source === undefined ? undefined : this.awaited.get(source);
  }

  private async visit(vertex: number): Promise<void> {
    const { plan, values, identities } = this;
    const { kind } = plan.graph.nodeOf[vertex]!;
    const job = this.jobs.of(vertex);
    const blocker = this.blockerOf(vertex);
    const miss = (details: Partial<Miss>): void => {
      this.awaited.set(vertex, job ? vertex : (blocker ?? vertex));
      if (job) this.misses.push({ vertex, job, ...details });
    };
    if (job && !job.scope) return miss({ reason: plan.keyed ? "it is not cached" : "the memory store keeps nothing" });
    if (job?.forced) return miss({ reason: "forced" });
    if (blocker !== undefined || kind === "result") return miss({});
    try {
      if (!job) return void values.set(vertex, packGather(vertex, plan, values, identities));
      const inputs = identities.ofInputs(vertex);
      const key = keyFor(job.scope!.name, inputs);
      const [entry] = await plan.store.getResults(job.scope!.name, [key]);
      const outputs = entry && outputsIn(entry);
      if (!outputs) return miss({ inputs });
      this.hitKeys.add(key);
      values.set(vertex, outputs);
    } catch (error) {
      const failure =
        error instanceof UnhashedFile ? await this.jobs.files.hash(error.path).catch((cause: unknown) => cause) : error;
      return failure === undefined ? this.visit(vertex) : miss({ reason: `it would fail: ${messageOf(failure)}` });
    }
  }

  /** `undefined` if nothing is known against the instance but that it waits for another. */
  private async explain({ job, inputs }: Miss): Promise<string | undefined> {
    const scope = job.scope!;
    const before = this.jobs.history!.lastScope(job.task);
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

/** Says what a run would execute, and why. It runs and stores nothing. */
export async function explainRun(pipeline: unknown, options: unknown): Promise<DryRunResult> {
  const plan = makePlan(pipeline, options);
  return withStore(plan.store, "read", async () => new DryRun(plan, await Jobs.prepare(plan)).walk());
}
