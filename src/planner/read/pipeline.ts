import { History } from "../../cache/history.js";
import type { Graph } from "../../graph/graph.js";
import { usesOf, type TaskDefinition } from "../../model/definitions.js";
import { isTolerant, type Node } from "../../model/nodes.js";
import { DEFAULT_ESTIMATE_MS, followCache, Identities, ValueTable } from "../../run/index.js";
import type { Foresight, PreparedRun } from "../../run/index.js";
import { withStore } from "../../store/open.js";
import { InvalidError } from "../../util/errors.js";
import { grouped, listed, plural } from "../../util/text.js";
import { checkOrder } from "../cycles.js";
import { quoted, refuse } from "../messages.js";
import type { Job } from "../problem.js";
import { checkCount, type Workload } from "../workload.js";

const TICKS_PER_MS = 1000;
/** A junction is replaced by direct edges if that takes no more than this many. */
const MOST_EDGES = 64;

const isBranch = ({ kind }: Node): boolean => kind === "gate" || kind === "rescue";

/** Gives one item to each list that the cache does not know, and says how many there were. */
function assumeLists({ graph, deferred, outline }: PreparedRun): number {
  let assumed = 0;
  for (const list of outline.wanted) {
    const columns = list.kind === "list" ? list.rule!.columns! : undefined;
    if (!columns?.[0]!.axis.pending) continue;
    const [first, end] = graph.verticesOf(list);
    const lists = Array.from({ length: end - first }, () => columns.map(() => [null]));
    const refused = deferred.resolve(list, lists);
    if (refused) throw new InvalidError(refused);
    assumed++;
  }
  return assumed;
}

/**
 * Makes a job of each task instance. A junction between many sources and many readers becomes a job of no
 * length. That delays nothing, since it fits on the core of its last source at the moment when that ends.
 */
function jobsOf(
  { dag, nodeOf }: Graph,
  untaken: Set<number>,
  describe: (task: TaskDefinition, vertex: number) => Omit<Job, "after">,
): { jobs: Job[]; junctions: Set<number> } {
  const jobs: Job[] = [];
  const junctions = new Set<number>();
  /** By vertex: the jobs that its readers wait for. */
  const ends: number[][] = [];
  for (let vertex = 0; vertex < dag.size; vertex++) {
    const node = nodeOf[vertex]!;
    const sources = dag.sourcesOf(vertex);
    if (!isTolerant(node) && sources.some((source) => untaken.has(source))) untaken.add(vertex);
    const after = untaken.has(vertex) ? [] : [...new Set(sources.flatMap((source) => ends[source]!))];
    if (node.callee && !untaken.has(vertex)) {
      ends.push([jobs.push({ ...describe(node.callee.task, vertex), after }) - 1]);
      continue;
    }
    const readers: number[] = [];
    for (let edge = dag.lastOut[vertex]!; edge >= 0; edge = dag.previousOut[edge]!) readers.push(dag.targets[edge]!);
    const endsHere = readers.length === 1 && (nodeOf[readers[0]!]!.callee || nodeOf[readers[0]!]!.kind === "result");
    if (after.length <= 1 || endsHere || after.length * readers.length <= MOST_EDGES) ends.push(after);
    else {
      junctions.add(jobs.length);
      ends.push([jobs.push({ name: node.kind, duration: 0, phase: undefined, after }) - 1]);
    }
  }
  return { jobs, junctions };
}

function workloadOf(
  run: PreparedRun,
  history: History,
  { untaken, isKnown }: Pick<Foresight, "untaken" | "isKnown">,
): Workload {
  const { graph } = run;
  const lists = assumeLists(run);
  checkCount(graph.instances);
  const { signature } = new Identities(new ValueTable(graph, run.data));
  let [averaged, guessed] = [0, 0];
  const msOf = (task: TaskDefinition, vertex: number): number => {
    const durations = history.durations(task);
    const recorded = durations.size > 0 ? durations.get(signature(vertex)) : undefined;
    if (recorded !== undefined) return recorded;
    const mean = history.meanMs(task);
    if (mean === undefined) guessed++;
    else averaged++;
    return mean ?? task.options.estimateMs ?? DEFAULT_ESTIMATE_MS;
  };
  const { jobs, junctions } = jobsOf(graph, untaken, (task, vertex) => ({
    name: graph.instanceName(vertex),
    duration: Math.round(msOf(task, vertex) * TICKS_PER_MS),
    phase: task.options.phase,
  }));
  const problems: string[] = [];
  checkOrder(jobs, (_task, _field, message) => problems.push(message));
  refuse(problems);

  const recorded = jobs.length - junctions.size - averaged - guessed;
  const notes = [
    `Durations: ${grouped(recorded)} recorded, ${grouped(averaged)} from their task's mean, ${grouped(guessed)} guessed.` +
      (guessed > 0
        ? ` A guess is the task's estimateMs, or ${DEFAULT_ESTIMATE_MS} ms. Run the pipeline to record them.`
        : ""),
  ];
  if (graph.nodeOf.some((node, vertex) => isBranch(node) && !untaken.has(vertex) && !isKnown(vertex)))
    notes.push("The cache does not show which way every branch goes. Where it does not, all sides are planned.");
  if (lists > 0) notes.push(`Planned with one item, as the cache lacks the list: ${plural(lists, "computed sweep")}.`);
  const using = new Set(graph.callees.flatMap(({ task }) => (usesOf(task) ? quoted(task.name) : [])));
  if (using.size > 0)
    notes.push(`Each task is planned on one core. A run may take longer, as it obeys "uses" of ${listed([...using])}.`);
  return { jobs, junctions, unit: "milliseconds", ticksPerUnit: TICKS_PER_MS, notes };
}

/** The task instances of a run with nothing cached, and the durations that earlier runs recorded. */
export function readPipeline(run: PreparedRun): Promise<Workload> {
  const { store, outline } = run;
  if (outline.wanted.some(({ kind }) => kind === "trial"))
    throw new InvalidError(
      `"${outline.pipeline.name}" cannot be planned: tune() picks each trial from the results of earlier ones. ` +
        "To size the work, plan a sweep over sample(space, { n }).",
    );
  return withStore(store, "read", async () => {
    const dependsOnData = outline.wanted.some((node) => isBranch(node) || node.kind === "list");
    const foresight = dependsOnData ? await followCache(run) : { untaken: new Set<number>(), isKnown: () => true };
    return workloadOf(run, await History.load(store, outline.pipeline), foresight);
  });
}
