// Compares two recorded runs. Whatever cannot be compared is named, so that no difference found means that there is none.
import { inspect } from "node:util";
import { scopeChange } from "../../cache/reasons.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import { showConfig } from "../../util/known-secrets.js";
import * as rules from "../../util/rules.js";
import { listed, plural } from "../../util/text.js";
import { storeIn, withRecords } from "../access.js";
import { entriesOf } from "../entries.js";
import type { Field } from "../format.js";
import { metricsOf } from "../metrics.js";
import { RunRecord } from "../record.js";
import { stateOf } from "../results.js";
import { MOST_FILES } from "../run-notes.js";
import { findRuns, infoOf, type RecordedRun } from "../runs.js";
import { Configs } from "../stored-values.js";
import type { StoreOptions } from "../types.js";
import { differencesOf, fieldChanges, type Compared } from "./instances.js";
import type { Change, Difference, Example, NamedChange, RunDiff, TaskDiff, TaskSide } from "./types.js";

const MOST_EXAMPLES = 3;
const MOST_OF_A_KIND = 12;
const KINDS: readonly Difference["kind"][] = ["instance", "input", "read", "state", "output", "wrote", "metric"];
const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity, sorted: true };

interface RecordedNode extends Mutable<TaskSide> {
  readonly scope: string | undefined;
  /** Several instances may have one config, as when a list repeats an item or its items are secrets. */
  readonly byConfig: Map<string, Compared[]>;
}

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

interface Side {
  readonly run: RecordedRun;
  readonly record: RunRecord;
  readonly nodes: ReadonlyMap<string, RecordedNode>;
}

async function loadSide(store: Store, run: RecordedRun): Promise<Side> {
  const record = await RunRecord.loadKnown(store, run.id);
  const instances = [...record.instances()];
  const entries = await entriesOf(store, run, record, instances);
  const [configs, ofFailures] = [new Configs(record.layouts), record.inputsOfFailures()];
  const errors = new Map(
    record.failures.map(({ vertex, error }) => [vertex, `failed: ${error.message.split("\n")[0]}`]),
  );
  const nodes = new Map<string, RecordedNode>();
  for (const instance of instances) {
    const { vertex, name, callee } = instance;
    const [settled, stored] = [record.settlements[vertex], entries.get(vertex)];
    const state = record.pruned.has(vertex) ? "pruned" : stateOf(run, settled, stored);
    const entry = state === "ran" || state === "cached" ? stored : undefined;
    const lacksResult = state === "replaced" || state === "uncached" || state === "collected";
    const otherEnding = state === "failed" ? (errors.get(vertex) ?? state) : state === "pruned" ? state : undefined;
    const config = await configs.load(instance);
    let node = nodes.get(instance.node);
    if (!node) {
      node = { instances: 0, ran: 0, cached: 0, ms: 0, scope: callee.scope, byConfig: new Map() };
      nodes.set(instance.node, node);
    }
    node.instances++;
    if (settled?.outcome === "ran" || settled?.outcome === "cached") node[settled.outcome]++;
    node.ms += settled?.timing?.ms ?? stored?.ms ?? 0;
    const spelt = inspect(config, WHOLE);
    if (!node.byConfig.has(spelt)) node.byConfig.set(spelt, []);
    node.byConfig.get(spelt)!.push({
      name,
      get config() {
        return showConfig(config);
      },
      ending: entry || lacksResult ? "finished" : otherEnding,
      key: settled?.key,
      inputs: stored?.inputs ?? ofFailures.get(vertex),
      entry,
      lacksResult,
      metrics: () => metricsOf(record, vertex, state === "pruned" ? stored : entry),
    });
  }
  return { run, record, nodes };
}

type Pair = readonly [before: Compared | undefined, after: Compared | undefined];

/** Of instances with one config, those with the same inputs go together, and the rest in order. */
function paired(before: readonly Compared[], after: readonly Compared[]): Pair[] {
  const byInputs = new Map<string | undefined, Compared[]>();
  for (const one of before.toReversed()) {
    if (!byInputs.has(one.inputs)) byInputs.set(one.inputs, []);
    byInputs.get(one.inputs)!.push(one);
  }
  const partners = after.map(({ inputs }) => byInputs.get(inputs)?.pop());
  const taken = new Set(partners);
  const left = before.filter((one) => !taken.has(one)).reverse();
  const pairs = after.map((one, i): Pair => [partners[i] ?? left.pop(), one]);
  return [...pairs, ...left.reverse().map((one): Pair => [one, undefined])];
}

/** Sums up the differences of one task's instances. */
class Tally {
  private readonly all = new Map<string, Mutable<Difference> & { sums: [number, number] }>();

  add(kind: Difference["kind"], name: string, instance: Compared, change: Change): void {
    let tally = this.all.get(`${kind} ${name}`);
    if (!tally)
      this.all.set(`${kind} ${name}`, (tally = { kind, name, count: 0, examples: [], isUniform: true, sums: [0, 0] }));
    if (tally.count++ < MOST_EXAMPLES)
      tally.examples.push({ instance: instance.name, config: instance.config, ...change } satisfies Example);
    const [first] = tally.examples as [Example];
    tally.isUniform &&=
      first.change === change.change && first.before === change.before && first.after === change.after;
    tally.sums[0] += Number(change.before);
    tally.sums[1] += Number(change.after);
  }

  result(): Pick<TaskDiff, "differences" | "unlisted"> {
    const all = [...this.all.values()];
    const differences = KINDS.flatMap((kind) =>
      all
        .filter((one) => one.kind === kind)
        .sort((a, b) => b.count - a.count)
        .slice(0, MOST_OF_A_KIND),
    ).map(({ sums: [before, after], ...one }) => ({
      ...one,
      ...(Number.isFinite(before + after) && { mean: { before: before / one.count, after: after / one.count } }),
    }));
    return { differences, unlisted: all.length - differences.length };
  }
}

function codeChange(task: string, before: Side, after: Side): string | undefined {
  const [old, now] = [before, after].map(({ nodes, record }) => {
    const name = nodes.get(task)?.scope;
    return name === undefined ? undefined : { name, parts: record.code.get(name) };
  });
  if (!old || !now || old.name === now.name) return undefined;
  if (!old.parts || !now.parts) return "its code changed";
  return scopeChange({ name: old.name, parts: old.parts }, { name: now.name, parts: now.parts });
}

async function taskDiff(task: string, before: Side, after: Side, lacking: Set<string>): Promise<TaskDiff> {
  const [old, now] = [before.nodes.get(task), after.nodes.get(task)];
  const withReads = before.record.given !== undefined && after.record.given !== undefined;
  const tally = new Tally();
  let matched = 0;
  for (const config of new Set([...(now?.byConfig.keys() ?? []), ...(old?.byConfig.keys() ?? [])])) {
    for (const [a, b] of paired(old?.byConfig.get(config) ?? [], now?.byConfig.get(config) ?? [])) {
      if (!a && !before.run.partial) tally.add("instance", "added", b!, { change: "added" });
      if (!b && !after.run.partial) tally.add("instance", "removed", a!, { change: "removed" });
      if (!a || !b) continue;
      matched++;
      if (a.lacksResult || b.lacksResult) lacking.add(task);
      for (const [kind, changes] of await differencesOf(a, b, withReads))
        for (const { name, ...change } of changes) tally.add(kind, name, b, change);
    }
  }
  const sideOf = ({ instances = 0, ran = 0, cached = 0, ms = 0 }: Partial<TaskSide> = {}) => ({
    instances,
    ran,
    cached,
    ms,
  });
  const code = codeChange(task, before, after);
  return { task, ...(code && { code }), before: sideOf(old), after: sideOf(now), matched, ...tally.result() };
}

function gapsOf({ run, record, nodes }: Side): string[] {
  const missing = run.instances - [...nodes.values()].reduce((sum, node) => sum + node.instances, 0);
  const gaps = [
    !record.given && "has no record of its inputs, its outputs, the parts of its code or what its tasks read",
    record.given && !record.returned && !run.partial && "has no outputs of its own",
    run.partial && "ran only some instances",
    run.state === "running" && "is still running",
    missing > 0 && `has no record of ${plural(missing, "instance")}`,
  ];
  return gaps.flatMap((gap) => (gap ? `Run ${run.id} ${gap}.` : []));
}

/** The store must be open. */
async function compareRuns(store: Store, earlier: RecordedRun, later: RecordedRun): Promise<RunDiff> {
  const [before, after] = [await loadSide(store, earlier), await loadSide(store, later)];
  const notCompared = [before, after].flatMap(gapsOf);
  const compare = (noun: string, old?: readonly Field[], now?: readonly Field[]): NamedChange[] => {
    if (!old || !now) return [];
    const changes = fieldChanges(old, now);
    const unsure = new Set([...old, ...now].flatMap(({ name, digest }) => (digest ? [] : name)));
    for (const { name } of changes) unsure.delete(name);
    if (unsure.size > 0)
      notCompared.push(`These ${noun} are too large, or hold instances of classes: ${listed([...unsure])}.`);
    return changes;
  };
  const [old, now] = [before.record, after.record];
  const isWhole = !earlier.partial && !later.partial;
  const inputs = compare("inputs", old.given?.inputs, now.given?.inputs);
  const outputs = isWhole ? compare("outputs", old.returned, now.returned) : [];
  const hasAllFiles = isWhole && [old, now].every(({ given }) => given?.files.length !== MOST_FILES);
  const files = compare("files", old.given?.files, now.given?.files).filter(
    ({ change }) => hasAllFiles || change === "changed",
  );
  const [tasks, lacking] = [[] as TaskDiff[], new Set<string>()];
  for (const task of new Set([...after.nodes.keys(), ...before.nodes.keys()]))
    tasks.push(await taskDiff(task, before, after, lacking));
  const unscoped = tasks.flatMap(({ task, matched }) =>
    matched > 0 && [before, after].some(({ nodes }) => !nodes.get(task)!.scope) ? task : [],
  );
  for (const task of unscoped) lacking.delete(task);
  if (unscoped.length > 0)
    notCompared.push(`The code and results of uncached tasks are not kept: ${listed(unscoped)}.`);
  if (lacking.size > 0)
    notCompared.push(
      `Some results of ${listed([...lacking])} were not stored, or have been replaced or collected since.`,
    );
  const info = (run: RecordedRun) => ({ ...infoOf(run), startedAt: new Date(run.startedAt).toISOString() });
  return { before: info(earlier), after: info(later), inputs, files, outputs, tasks, notCompared };
}

/** Left out, the later run is the latest and the earlier is the one before it, of the same pipeline if there is one. */
async function chooseRuns(store: Store, first?: string, second?: string, project?: string): Promise<RecordedRun[]> {
  const named = await findRuns(store, first, project);
  const others = second === first ? named : await findRuns(store, second, project);
  const isAlike = (a: RecordedRun, b: RecordedRun): boolean => a.pipeline === b.pipeline && a.project === b.project;
  const later = (second === undefined && others.find((run) => isAlike(run, named[0]!))) || others[0]!;
  const candidates = named.filter(({ id }) => id !== later.id);
  const alike = first === undefined ? candidates.filter((run) => isAlike(run, later)) : [];
  // Runs of `--only` between two whole ones would hide most of what changed.
  const earlier = alike.find((run) => later.partial || !run.partial) ?? alike[0] ?? candidates[0];
  if (earlier) return [earlier, later];
  throw new InvalidError(
    first === undefined
      ? `Only the run ${later.id} is recorded, so there is nothing to compare it with. Run again first.`
      : `That would compare the run ${later.id} with itself. Name two runs: millrace runs lists them.`,
  );
}

/** Each run is an id, the start of one, or a name. */
export function diffRuns(
  before: string | undefined,
  after: string | undefined,
  options: StoreOptions & { readonly project?: string } = {},
): Promise<RunDiff> {
  const store = storeIn(options, { project: rules.TEXT });
  return withRecords(store, "read", async () => {
    const [earlier, later] = await chooseRuns(store, before, after, options.project);
    return compareRuns(store, earlier!, later!);
  });
}
