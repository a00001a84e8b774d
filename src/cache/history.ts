import { isInstalled } from "../load/files.js";
import type { PipelineDefinition, TaskDefinition } from "../model/definitions.js";
import { isLater, readJson, writeJson } from "../store/documents.js";
import type { Store } from "../store/store.js";
import { definitionName, hashOf, type Scope } from "./scope.js";

const VERSION = 1;
/** Of a task that is quicker than this on average, only the mean and the outliers are kept. */
const WORTH_RECORDING_MS = 1;
const OUTLIER_MS = 50;
const MOST_RECORDED = 50_000;

interface TaskHistory {
  scope?: Scope;
  meanMs?: number;
  /** The durations of slow instances, by signature, oldest first. */
  slow: [signature: string, ms: number][];
}

interface Tally {
  readonly stored: TaskHistory;
  slow: Map<string, number>;
  totalMs: number;
  count: number;
}

/** What earlier runs of a pipeline showed: how long its tasks take, and which code they had. It never decides a result. */
export class History {
  private readonly tallies = new Map<TaskDefinition, Tally>();
  private changed = false;

  private constructor(
    private readonly store: Store,
    /** Absent if a later release has written it, which then stays as it is. */
    private readonly document: string | undefined,
    private readonly tasks: Record<string, TaskHistory>,
  ) {}

  static async load(store: Store, pipeline: PipelineDefinition): Promise<History> {
    // A pipeline that was read from a file has as its origin whichever package was on the stack.
    const { origin } = pipeline.address;
    const address = { ...pipeline.address, origin: origin && isInstalled(origin) ? undefined : origin };
    const document = `history/${hashOf(definitionName({ ...pipeline, address }), 32)}`;
    const stored = await readJson<{ version: number; tasks: Record<string, TaskHistory> }>(store, document);
    if (isLater(stored, VERSION)) return new History(store, undefined, {});
    return new History(store, document, stored?.tasks ?? {});
  }

  private tally(task: TaskDefinition): Tally {
    let tally = this.tallies.get(task);
    if (tally) return tally;
    const stored = (this.tasks[definitionName(task)] ??= { slow: [] });
    this.tallies.set(task, (tally = { stored, slow: new Map(stored.slow), totalMs: 0, count: 0 }));
    return tally;
  }

  lastScope(task: TaskDefinition): Scope | undefined {
    return this.tally(task).stored.scope;
  }

  meanMs(task: TaskDefinition): number | undefined {
    return this.tally(task).stored.meanMs;
  }

  /** The recorded durations of the task's instances, by signature. */
  durations(task: TaskDefinition): ReadonlyMap<string, number> {
    return this.tally(task).slow;
  }

  noteScope(task: TaskDefinition, scope: Scope): void {
    this.changed ||= this.lastScope(task)?.name !== scope.name;
    this.tally(task).stored.scope = scope;
  }

  noteDuration(task: TaskDefinition, ms: number, vertex: number, signatureOf: (vertex: number) => string): void {
    const tally = this.tally(task);
    tally.totalMs += ms;
    tally.count++;
    this.changed = true;
    // Among quick instances, a few always seem slow because their thread had to wait for a core.
    if (tally.totalMs / tally.count < WORTH_RECORDING_MS && ms < OUTLIER_MS) return;
    const signature = signatureOf(vertex);
    tally.slow.delete(signature);
    tally.slow.set(signature, Number(ms.toPrecision(4)));
    // Only the latest are saved, and a service may go on for ever.
    if (tally.slow.size > 2 * MOST_RECORDED) tally.slow = new Map([...tally.slow].slice(-MOST_RECORDED));
  }

  async save(): Promise<void> {
    if (!this.changed || this.document === undefined) return;
    for (const { stored, slow, totalMs, count } of this.tallies.values()) {
      if (count === 0) continue;
      stored.meanMs = totalMs / count;
      stored.slow = [...slow].slice(-MOST_RECORDED);
    }
    await writeJson(this.store, this.document, { version: VERSION, tasks: this.tasks });
  }
}
