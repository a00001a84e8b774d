import { DETACHED_SILENCE_MS } from "../records/format.js";
import { readRun } from "../records/runs.js";
import {
  createJson,
  DURABLE,
  isLater,
  laterError,
  readJsonOrDamage,
  writeJson,
  type Versioned,
} from "../store/documents.js";
import { isOwnerAlive } from "../store/owner.js";
import type { Store } from "../store/store.js";
import type { ScheduleInfo } from "./types.js";

const VERSION = 1;

/** What was done when a schedule was due. */
export interface Firing {
  /** Counts from 1. */
  readonly number: number;
  /** It stands for every due time up to this one. */
  readonly at: number;
  /** The latest run that this firing or an earlier one started, and the scheduler process that did. */
  readonly run?: { readonly id: string; readonly at: number; readonly owner: string } | undefined;
  /** How many firings have been skipped since that run. */
  readonly skipped: number;
  /** Set on what stands in for a firing whose record cannot be read. It is never stored. */
  readonly damaged?: true;
}

export const DAMAGED_FIRING =
  "The record of its last firing is damaged. So that it does not fire twice, all its times up to now count as fired. " +
  "If a run is missing, submit it yourself.";

/** The firings of one schedule, in an open store. Each is a document named by its number, and the last two are kept. */
export class Firings {
  private readonly folder: string;

  constructor(
    private readonly store: Store,
    key: string,
  ) {
    this.folder = `schedules/firings/${key}`;
  }

  private async numbers(): Promise<number[]> {
    const names = await this.store.listDocuments(this.folder);
    return names
      .flatMap((name) => /\/(\d+)$/.exec(name)?.[1] ?? [])
      .map(Number)
      .sort((a, b) => b - a);
  }

  private async read<T>(name: number | "launch"): Promise<T | "damaged" | undefined> {
    const document = await readJsonOrDamage<T & Versioned>(this.store, `${this.folder}/${name}`);
    if (document !== "damaged" && isLater(document, VERSION)) throw laterError("Its last firing");
    return document;
  }

  /** A damaged one may have been at any time up to now, and may have started its run. */
  async last(): Promise<Firing | undefined> {
    let standIn: Firing | undefined;
    for (const number of await this.numbers()) {
      const firing = await this.read<Firing>(number);
      if (firing === "damaged") standIn ??= { number, at: Date.now(), skipped: 0, damaged: true };
      else if (firing) return standIn ? { ...standIn, run: firing.run } : firing;
    }
    return standIn;
  }

  /** Records a firing, unless another scheduler has. */
  async record(firing: Firing): Promise<boolean> {
    const { store, folder } = this;
    if (!(await createJson(store, `${folder}/${firing.number}`, { version: VERSION, ...firing }, DURABLE)))
      return false;
    const numbers = await this.numbers();
    for (const number of numbers.slice(2)) await store.removeDocuments(`${folder}/${number}`);
    // A scheduler that was held up may have written under a number that was used and removed since.
    return numbers[0] === firing.number;
  }

  /** Notes that the run has started, or why it has not. */
  noteLaunch(runId: string, problem?: string): Promise<void> {
    return writeJson(this.store, `${this.folder}/launch`, { version: VERSION, runId, problem }, DURABLE);
  }

  async lastRun(firing: Firing | undefined): Promise<ScheduleInfo["last"]> {
    if (!firing?.run) return undefined;
    const { id: runId, at, owner } = firing.run;
    const known = { at: new Date(at), runId };
    // This is read first, since it is written after the run's record.
    const launch = await this.read<{ runId: string; problem?: string }>("launch");
    const run = await readRun(this.store, runId);
    if (run) return { ...known, state: run.state };
    if (launch === "damaged") return { ...known, state: "unknown" };
    if (launch?.runId !== runId)
      return { ...known, state: isOwnerAlive(owner, at, DETACHED_SILENCE_MS) ? "starting" : "unknown" };
    return launch.problem === undefined
      ? { ...known, state: "unknown" }
      : { ...known, state: "refused", problem: launch.problem };
  }

  remove(): Promise<void> {
    return this.store.removeDocuments(this.folder);
  }
}
