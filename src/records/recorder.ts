// Run records: this file writes them from a run's events, `gc/` collects garbage, and the rest reads them. A failed
// write never fails a run, so any reader must expect holes. `format.ts` has what is stored.
import { now } from "../../workers/clock.js";
import { isScalar } from "../model/nodes.js";
import type { RunResult } from "../model/result.js";
import { trialAxisIn } from "../model/search.js";
import type { Listener, RunEvent, RunView } from "../run/index.js";
import { writeJson } from "../store/documents.js";
import { thisProcess } from "../store/owner.js";
import type { Store } from "../store/store.js";
import { show } from "../util/text.js";
import { uniqueName } from "../values/pack.js";
import { cancelRequestOf, CLAIMS, RECORDS, SUMMARIES, VERSION } from "./format.js";
import type { Claim, Note, RecordedCallee, Summary } from "./format.js";
import { LatestNotes } from "./metrics.js";
import { codeNote, givenNote, returnedNote } from "./run-notes.js";
import { RowWriter } from "./row-writer.js";

const FLUSH_MS = 50;
const SUMMARY_MS = 1000;
/** While nothing happens. A write to a server may be charged for, and a service is open for days. */
const IDLE_SUMMARY_MS = 15_000;
const CANCEL_POLL_MS = 1000;
/** A huge graph is written over several flushes, so that no worker waits for it. */
const VERTICES_A_FLUSH = 32_768;

/** How other processes reach a run. */
export interface Remote {
  /** Called when the store holds a request to cancel the run. */
  cancel(): void;
  /** Stores the result of a detached run. */
  readonly keep?: ((store: Store, result: RunResult<object>) => Promise<void>) | undefined;
}

/** Writes a run's record, summary and claim to its store. */
export class Recorder implements Listener {
  readonly hearsEveryInstance = true;
  private readonly claimName = `${CLAIMS}/${thisProcess()}-${uniqueName()}`;
  private readonly startedAt = Date.now();
  protected readonly rows = new RowWriter();
  protected readonly callees: RecordedCallee[] = [];
  private readonly activities: { readonly vertex: number; readonly since: number }[] = [];
  private readonly latest = new LatestNotes();
  protected view: RunView | undefined;
  private state: Summary["state"] = "running";
  /** What timings count from. */
  private clockStart = 0;
  private summarisedAt = 0;
  private polledAt = 0;
  private hasNews = false;
  private unfinishedWrites = 0;
  private layoutsWritten = 0;
  private verticesWritten = 0;
  private timer: NodeJS.Timeout | undefined;
  private written: Promise<void> = Promise.resolve();

  constructor(
    protected readonly store: Store,
    private readonly kind: Summary["kind"],
    private readonly remote?: Remote,
  ) {}

  open(): Promise<void> {
    this.writeClaim();
    return this.written;
  }

  on(event: RunEvent): void {
    if (event.type !== "progress" && event.type !== "metrics") this.hasNews = true;
    if (event.type === "settled" || event.type === "activity") this.relabel(event.vertex);
    if (event.type === "settled" || event.type === "retrying") this.latest.drop(event.vertex);
    if (event.type === "started") this.start(event.view);
    else if (event.type === "metrics") this.latest.add(event.vertex, event);
    else if (event.type === "activity") this.activities[event.worker] = { vertex: event.vertex, since: event.since };
    else if (event.type === "ended") this.end(event.result, event.cancelled);
    else this.addRow(event, 0);
  }

  /** The config of a trial is known only once it starts, which may be after its row was written. */
  private relabel(vertex: number): void {
    if (vertex >= 0 && vertex < this.verticesWritten && trialAxisIn(this.view!.graph.nodeOf[vertex]!.axes))
      this.rows.vertex(this.view!, vertex);
  }

  private end(result: RunResult<object>, cancelled: boolean): void {
    this.state = cancelled ? "cancelled" : result.ok ? "succeeded" : "failed";
    if (this.kind !== "service" && result.ok) this.note(() => returnedNote(this.view!, result.outputs));
    const keep = this.remote?.keep;
    if (keep) this.write(() => keep(this.store, result));
  }

  /** `first` is added to the number of the event's vertex. */
  protected addRow(event: RunEvent, first: number): void {
    if (event.type === "settled") this.rows.settled(first + event.vertex, event.outcome, event.key, event.timing);
    else if (event.type === "gathered") this.rows.gathered(first + event.vertex, now() - this.clockStart);
    else if (event.type === "memory") this.rows.note({ type: "memory", vertex: first + event.vertex, mb: event.mb });
    else if (event.type === "pruned") this.rows.note({ type: "pruned", vertex: first + event.vertex });
    else if (event.type === "curves" && !event.isStored) {
      const metrics = Buffer.from(event.metrics, "latin1").toString("base64");
      this.rows.note({ type: "curves", vertex: first + event.vertex, metrics });
    } else if (event.type === "trial") {
      const params = Object.entries(event.params).map(([name, one]) => [
        name,
        typeof one === "string" || isScalar(one) ? one : show(one),
      ]);
      const [value, at] = [event.value?.toString(), now() - this.clockStart];
      this.rows.note({
        ...event,
        vertex: event.vertex < 0 ? -1 : first + event.vertex,
        params: Object.fromEntries(params),
        value,
        at,
      });
    } else if (event.type === "retrying" || event.type === "failed") {
      // The vertex gives the task and config, which JSON could not hold.
      const { task: _task, config: _config, ...error } = event.error;
      const retriedAttempt = event.type === "retrying" ? event.attempt : undefined;
      const vertex = event.vertex < 0 ? -1 : first + event.vertex;
      const identities = event.type === "failed" ? event.inputs : undefined;
      const inputs = identities && Buffer.from(identities, "latin1").toString("base64");
      this.rows.note({ type: "failure", vertex, error, stint: event.timing, retriedAttempt, inputs });
    }
  }

  /** Looking at a user's value may throw, which costs only the note. */
  private note(make: () => Note): void {
    try {
      this.rows.note(make());
    } catch {
      // Readers expect holes.
    }
  }

  close(): Promise<void> {
    clearInterval(this.timer);
    if (this.view) {
      if (this.state === "running") this.state = "failed";
      this.flush(this.view, Infinity);
    }
    this.write(() => this.store.removeDocuments(this.claimName));
    return this.written;
  }

  private start(view: RunView): void {
    this.view = view;
    this.clockStart = this.polledAt = now();
    this.note(() => givenNote(view));
    this.flush(view, 0);
    this.timer = setInterval(() => {
      // Rows gather while a slow store is busy, rather than queue up as writes.
      if (this.unfinishedWrites === 0) this.flush(view, VERTICES_A_FLUSH);
    }, FLUSH_MS).unref();
  }

  private flush(view: RunView, mostVertices: number): void {
    const { rows, state } = this;
    const hasNewCallees = this.writeTables(view);
    const end = Math.min(view.graph.dag.size, this.verticesWritten + mostVertices);
    for (let vertex = this.verticesWritten; vertex < end; vertex++)
      if (!view.isPartial || view.isNeeded(vertex)) rows.vertex(view, vertex);
    this.verticesWritten = end;

    const latest = this.latest.take(now() - this.clockStart);
    if (latest) rows.note(latest);
    const bytes = rows.take();
    this.hasNews ||= bytes.length > 0;
    const period = this.hasNews || this.store.directory ? SUMMARY_MS : IDLE_SUMMARY_MS;
    const isDue = hasNewCallees || !this.timer || now() - this.summarisedAt >= period;
    // The claim goes first: garbage collection takes a record with no claim and no summary for a leftover.
    if (isDue && state === "running") this.writeClaim();
    if (bytes.length > 0) this.write(() => this.store.appendDocument(`${RECORDS}/${view.runId}`, bytes));
    if (isDue || state !== "running") this.writeSummary(view);
    if (state === "running" && now() - this.polledAt >= CANCEL_POLL_MS) this.pollCancelRequest(view);
  }

  private pollCancelRequest({ runId }: RunView): void {
    const { remote, store } = this;
    this.polledAt = now();
    if (!remote) return;
    this.write(async () => {
      if (await store.readDocument(cancelRequestOf(runId))) remote.cancel();
    });
  }

  /** Writes what the tables have gained, and says whether that includes callees. */
  private writeTables(view: RunView): boolean {
    const { graph, scopeOf } = view;
    const { callees, rows } = this;
    const from = callees.length;
    for (const { id, path, task } of graph.callees.slice(from))
      callees.push({ path, name: task.name, scope: scopeOf(id) });
    if (callees.length > from) rows.note({ type: "callees", from, items: callees.slice(from) });
    if (callees.length > from) this.note(() => codeNote(view, from));
    const layouts = graph.configs.layouts.slice(this.layoutsWritten);
    if (layouts.length > 0) rows.note({ type: "plans", from: this.layoutsWritten, items: layouts });
    this.layoutsWritten += layouts.length;
    return callees.length > from;
  }

  private writeClaim(): void {
    const claim: Claim = {
      version: VERSION,
      startedAt: this.startedAt,
      updatedAt: Date.now(),
      runId: this.view?.runId,
      scopes: this.view && this.callees.flatMap(({ scope }) => scope ?? []),
    };
    this.write(() => writeJson(this.store, this.claimName, claim));
  }

  private writeSummary({ runId, runName, project, pipeline, graph, counts, logDir, workers }: RunView): void {
    this.summarisedAt = now();
    this.hasNews = false;
    const summary: Summary = {
      version: VERSION,
      id: runId,
      name: runName,
      project,
      pipeline,
      kind: this.kind,
      state: this.state,
      detached: this.remote?.keep && true,
      partial: this.view!.isPartial || undefined,
      inspected: this.view!.isInspected || undefined,
      owner: thisProcess(),
      startedAt: this.startedAt,
      clockStartedAt: Math.round(Date.now() - (now() - this.clockStart)),
      updatedAt: Date.now(),
      // A service has no graph of its own.
      instances: Math.max(graph.instances, counts.ran + counts.cached + counts.failed + counts.skipped),
      counts: { ...counts },
      // A descriptor's other fields are the user's, and may hold secrets or what JSON cannot.
      workers: workers.map(({ resource: { id, kind } }, i) => ({
        resource: { id, kind },
        vertex: -1,
        since: 0,
        ...this.activities[i],
      })),
      callees: this.callees,
      logDir: this.store.directory ? undefined : logDir,
    };
    // The result of a detached run is found through its summary.
    this.write(() => writeJson(this.store, `${SUMMARIES}/${runId}`, summary, { durable: summary.detached }));
  }

  /** Writes go in order. One that fails costs only its part of the record: the engine reports a broken store itself. */
  protected write(act: () => Promise<void>): void {
    this.unfinishedWrites++;
    const finish = (): void => void this.unfinishedWrites--;
    this.written = this.written.then(act).then(finish, finish);
  }
}
