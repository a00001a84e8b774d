import { History } from "../cache/history.js";
import { projectRoot } from "../cache/project.js";
import { ScopeReader } from "../cache/scope-reader.js";
import type { Scope } from "../cache/scope.js";
import { WatchedFiles } from "../cache/watched-files.js";
import type { TaskDefinition } from "../model/definitions.js";
import { InvalidError } from "../model/errors.js";
import { messageOf, show } from "../model/text.js";
import { seatsFor } from "../pool/groups.js";
import { isolationFor } from "../pool/resources.js";
import { Pace, type Job } from "../schedule/jobs.js";
import type { Plan } from "./plan.js";

const DEFAULT_BACKOFF_MS = 100;
const DEFAULT_ESTIMATE_MS = 1;

export interface TaskJob extends Job {
  readonly task: TaskDefinition;
  /** Absent if the task's results are not stored. */
  readonly scope: Scope | undefined;
  readonly forced: boolean;
  /** Whether its scope had no results when the run began. */
  readonly cold: boolean;
}

/** How each task of a run is to be scheduled and cached. */
export class Jobs {
  readonly lanesOf: number[][];
  readonly warnings: string[] = [];
  readonly files: WatchedFiles;
  history: History | undefined = undefined;
  sources: ReadonlyMap<string, string> = new Map();
  private readonly lanes = new Map<string, number>();
  private readonly byTask = new Map<TaskDefinition, TaskJob>();
  /** By callee, so that the common case needs no map. */
  private readonly byCallee: (TaskJob | undefined)[] = [];

  private constructor(private readonly plan: Plan) {
    this.lanesOf = plan.seats.map(() => []);
    const { origin } = plan.outline.pipeline.address;
    this.files = new WatchedFiles(origin ? projectRoot(origin) : process.cwd(), plan.store.directory);
  }

  /** Reads the user's code and files, and what the store knows of them. The store must be open. */
  static async prepare(plan: Plan): Promise<Jobs> {
    const jobs = new Jobs(plan);
    const scopes = plan.keyed ? new ScopeReader(plan.options.context) : undefined;
    if (scopes) {
      jobs.history = await History.load(plan.store, plan.outline.pipeline);
      await jobs.hashFiles();
    }
    for (const task of plan.tasks) await jobs.add(task, scopes && jobs.scopeFor(task, scopes));
    if (scopes) jobs.sources = scopes.sources;
    jobs.addCallees();
    return jobs;
  }

  /** Whether most of the work will need a worker, whatever the store says. */
  get isSureToRun(): boolean {
    const { forced, outline } = this.plan;
    return forced.size > outline.wanted.length / 2 || [...this.byTask.values()].every(({ cold }) => cold);
  }

  /** Gives the graph's new callees their jobs. Those that a driver adds must be among the tasks it announced. */
  addCallees(): string[] {
    const problems: string[] = [];
    for (const { task } of this.plan.graph.callees.slice(this.byCallee.length)) {
      // A body defines its own tasks anew each time that it runs.
      const job =
        this.byTask.get(task) ?? [...this.byTask.values()].find((job) => job.task.address.id === task.address.id);
      if (!job)
        problems.push(`"${task.name}" is called only for some inputs of its pipeline. Call it always, or use when().`);
      const isUncached = job?.scope && task.options.cache === false;
      this.byCallee.push(isUncached ? { ...job, scope: undefined, uncached: true, fusable: true } : job);
    }
    return problems;
  }

  ofCallee(callee: number): TaskJob | undefined {
    return this.byCallee[callee];
  }

  /** `undefined` for a vertex that is no task. */
  of(vertex: number): TaskJob | undefined {
    const { graph, forced, literals } = this.plan;
    const node = graph.nodeOf[vertex]!;
    const job = node.callee && this.byCallee[node.callee.id];
    if (!job || (forced.size === 0 && literals.readFiles.size === 0)) return job;
    const isForced = forced.has(node);
    // A file's content must be known before the task that reads it starts.
    const fusable = (job.fusable || isForced) && !(job.scope && literals.readFiles.has(node));
    return isForced || fusable !== job.fusable ? { ...job, forced: isForced, fusable } : job;
  }

  /** How long this very instance took in an earlier run, or -1. */
  recordedMs(vertex: number, signatureOf: (vertex: number) => string): number {
    const { callee } = this.plan.graph.nodeOf[vertex]!;
    const durations = callee && this.history?.durations(this.byCallee[callee.id]!.task);
    return durations?.size ? (durations.get(signatureOf(vertex)) ?? -1) : -1;
  }

  /** Lets a later dry run say what has changed since this run. */
  noteScopes(): void {
    for (const { task, scope } of this.byTask.values()) if (scope) this.history!.noteScope(task, scope);
  }

  private async hashFiles(): Promise<void> {
    const problems: string[] = [];
    for (const path of this.plan.literals.paths) {
      await this.files
        .hash(path)
        .catch((error: unknown) => problems.push(`file(${show(path)}) cannot be read: ${messageOf(error)}`));
    }
    if (problems.length > 0) throw new InvalidError(problems);
  }

  private scopeFor(task: TaskDefinition, scopes: ScopeReader): Scope | undefined {
    const { cache, version, isolation } = task.options;
    if (cache === false) return undefined;
    const scope = scopes.of(task);
    if (!scope)
      this.warnings.push(`"${task.name}" is not cached, as its source cannot be read. Give it a version to cache it.`);
    const isInline =
      isolationFor(seatsFor(this.plan.seats, task)[0]!, this.plan.options.isolation, isolation) === "inline";
    const late = scope && scopes.lateWrite(task);
    if (late) {
      const when = late.isGuarded ? "under a main guard" : "between runs";
      const cause = `reads ${late.variable}, which ${late.file}:${late.line} changes ${when}`;
      const fix = "Pass the value as an input.";
      if (!isInline) throw new InvalidError(`"${task.name}" ${cause}. Workers do not see that change. ${fix}`);
      this.warnings.push(`"${task.name}" is not cached, as it ${cause}. ${fix}`);
      return undefined;
    }
    const edited = scope && isInline && version === undefined && scopes.editedSince(task);
    if (!edited) return scope;
    this.warnings.push(
      `"${task.name}" is not cached in this run: ${edited} was saved after this process loaded it. Restart the process.`,
    );
    return undefined;
  }

  private async add(task: TaskDefinition, scope: Scope | undefined): Promise<void> {
    const { retries = 0, backoffMs = DEFAULT_BACKOFF_MS, estimateMs = DEFAULT_ESTIMATE_MS } = task.options;
    const meanMs = this.history?.meanMs(task);
    const pace = meanMs === undefined ? new Pace(estimateMs, "guessed") : new Pace(meanMs, "measured");
    const cold = !scope || !(await this.plan.store.hasResults(scope.name));
    this.byTask.set(task, {
      lane: this.laneFor(task),
      pace,
      retries,
      backoffMs,
      // A fused instance is not looked up, so nothing may be stored that it could have hit.
      fusable: cold,
      cold,
      uncached: !scope,
      task,
      scope,
      forced: false,
    });
  }

  private laneFor(task: TaskDefinition): number {
    const { name, options } = task;
    const { seats, options: run } = this.plan;
    const suited = seatsFor(seats, task);
    const isolations = suited.map((seat) => isolationFor(seat, run.isolation, options.isolation));
    if (options.needs?.kind === "gpu" && isolations.includes("thread")) {
      this.warnings.push(
        `"${name}" runs in a thread, where CUDA_VISIBLE_DEVICES cannot be set. It must choose its device from ctx.resource.`,
      );
    }
    const signature = suited.map(({ index }, i) => `${index}${isolations[i]}`).join();
    let lane = this.lanes.get(signature);
    if (lane !== undefined) return lane;
    this.lanes.set(signature, (lane = this.lanes.size));
    for (const { index } of suited) this.lanesOf[index]!.push(lane);
    return lane;
  }
}
