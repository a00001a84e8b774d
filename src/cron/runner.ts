// Fires schedules. The store alone says what is due, and a firing is recorded before its run starts, so that several
// schedulers start it at most once.
import { setTimeout as sleep } from "node:timers/promises";
import { launch } from "../detached/launch.js";
import { queueOf, SUBMIT_RULES, writeSettings, type Places, type RunSpec } from "../detached/run-spec.js";
import { checkOptions, storeIn, withRecords } from "../records/access.js";
import { thisProcess } from "../store/owner.js";
import type { Store } from "../store/store.js";
import { newRunId } from "../util/run-id.js";
import { messageOf } from "../util/text.js";
import { DAMAGED_FIRING, Firings, type Firing } from "./firings.js";
import { openJobSchedulers, type JobSchedulers } from "./job-schedulers.js";
import { decide, dueOf } from "./policies.js";
import { readSchedules, scheduleCollection, type Schedule, type ScheduleCollection } from "./schedule.js";

/** The clock and the store are read this often, so no timer is ever long, and a sleeping machine loses no time. */
const POLL_MS = 1000;
/** How long a scheduler that is stopped waits for the runs that it is starting. */
const SHUTDOWN_MS = 5000;

interface Options {
  readonly signal?: AbortSignal;
  readonly log?: (line: string) => void;
  /** Options for the runs, which those of a schedule go over. */
  readonly defaults?: object;
}

/** Fires the schedules of an open store. A queue changes only who is told that one is due. */
class CronRunner {
  readonly launches = new Set<Promise<void>>();
  private readonly collection: ScheduleCollection;
  private problems = new Set<string>();
  private earlierProblems = new Set<string>();

  constructor(
    private readonly store: Store,
    private readonly places: Places,
    private readonly defaults: RunSpec["settings"],
    private readonly log: (line: string) => void,
  ) {
    this.collection = scheduleCollection(store);
  }

  /** A problem that lasts is told once. */
  readonly warn = (problem: unknown): void => {
    const text = messageOf(problem);
    if (!this.problems.has(text) && !this.earlierProblems.has(text)) this.log(`warning: ${text}`);
    this.problems.add(text);
  };

  /** Sees to what is due, and gives the next due time. */
  async look(queue: JobSchedulers | undefined): Promise<number> {
    [this.earlierProblems, this.problems] = [this.problems, new Set()];
    const known = await queue?.keys();
    const schedules = await readSchedules(this.collection, this.warn);
    let soonest = Infinity;
    for (const schedule of schedules) {
      try {
        const due = dueOf(schedule, await this.lastFiringOf(schedule)) ?? Infinity;
        if (queue) await queue.keep(schedule, due, known!.delete(schedule.key));
        else if (due <= Date.now()) await this.fire(schedule);
        else soonest = Math.min(soonest, due);
      } catch (error) {
        this.warn(`"${schedule.id}": ${messageOf(error)}`);
      }
    }
    for (const key of known ?? []) await queue!.drop(key);
    return soonest;
  }

  /** Puts a sound record after a damaged one, so that the schedule goes on from now. */
  private async lastFiringOf({ id, key }: Schedule): Promise<Firing | undefined> {
    const firings = new Firings(this.store, key);
    const last = await firings.last();
    if (!last?.damaged) return last;
    this.warn(`"${id}": ${DAMAGED_FIRING}`);
    await firings.record({ number: last.number + 1, at: last.at, run: last.run, skipped: 0 });
    return firings.last();
  }

  async fireByKey(key: unknown): Promise<void> {
    const schedule = await this.find(key);
    if (schedule) await this.fire(schedule);
  }

  private async find(key: unknown): Promise<Schedule | undefined> {
    return (await readSchedules(this.collection, this.warn)).find((one) => one.key === key);
  }

  /** Does nothing unless the store says that the schedule is due. It does not wait for the run to start. */
  private async fire(schedule: Schedule): Promise<void> {
    const firings = new Firings(this.store, schedule.key);
    const last = await this.lastFiringOf(schedule);
    const state = (await firings.lastRun(last))?.state;
    const at = Date.now();
    const verdict = decide(schedule, last, at, state === "running" || state === "starting");
    if (verdict === "wait") return;
    const run = verdict === "run" ? { id: newRunId(), at, owner: thisProcess() } : undefined;
    const skipped = run ? 0 : (last?.skipped ?? 0) + 1;
    if (!(await firings.record({ number: (last?.number ?? 0) + 1, at, run: run ?? last?.run, skipped }))) return;
    // One that has just been removed has lost its firings, and so seems due.
    if (!(await this.find(schedule.key))) return firings.remove();
    if (!run) {
      const reason = verdict === "missed" ? "its time has passed" : `run ${last!.run!.id} is still going`;
      return this.log(`"${schedule.id}" is skipped: ${reason}.`);
    }
    const started: Promise<void> = this.start(schedule, firings, run.id)
      .catch(this.warn)
      .finally(() => this.launches.delete(started));
    this.launches.add(started);
  }

  private async start({ id, key, order }: Schedule, firings: Firings, runId: string): Promise<void> {
    const settings = { ...this.defaults, name: id, ...order.settings };
    const request = { ...this.places, spec: { ...order, settings }, runId, confined: true };
    const problem = await launch(request).then(() => undefined, messageOf);
    await firings.noteLaunch(runId, problem);
    if (!(await this.find(key))) await firings.remove();
    this.log(problem === undefined ? `"${id}" started run ${runId}.` : `"${id}" was refused: ${problem}`);
  }
}

export async function runScheduler(places: Places, { signal, log = () => {}, defaults = {} }: Options): Promise<void> {
  checkOptions(defaults, SUBMIT_RULES);
  const store = storeIn({ store: places.store }, {});
  const url = queueOf(places);
  const stopped = new Promise<undefined>((resolve) =>
    signal?.addEventListener("abort", () => resolve(undefined), { once: true }),
  );
  await withRecords(store, "write", async () => {
    const runner = new CronRunner(store, places, writeSettings(defaults), log);
    const queue =
      url === undefined ? undefined : await openJobSchedulers(url, store, (key) => runner.fireByKey(key), runner.warn);
    const loop = async (): Promise<void> => {
      while (!signal?.aborted) {
        const soonest = (await runner.look(queue).catch(runner.warn)) ?? Infinity;
        const ms = Math.max(1, Math.min(POLL_MS, soonest - Date.now()));
        await sleep(ms, undefined, { signal }).catch(() => {});
      }
    };
    const deadline = (): Promise<void> => sleep(SHUTDOWN_MS, undefined, { ref: false });
    try {
      log(`Firing the schedules in ${store.location}${queue ? `, through ${queue.location}` : ""}.`);
      // A look does not end while Redis is away.
      await Promise.race([loop(), stopped.then(deadline)]);
    } finally {
      await queue?.close();
      await Promise.race([Promise.all(runner.launches), deadline()]);
    }
  });
}
