import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../../workers/clock.js";
import { SUMMARIES } from "../../records/format.js";
import type { Attachments } from "../../executor/attachments.js";
import type { Store } from "../../store/store.js";
import { messageOf } from "../../util/text.js";
import type { Link } from "../bull.js";
import { presenceChannel, type Cancellation } from "../wire.js";

const LOOK_EVERY_MS = 1000;
/** A run that reconnects after an outage is absent for a moment, so one look is not enough. */
const ABSENCES_OF_THE_DEAD = 5;
/** A run writes its summary as it starts, and again each second. */
const SUMMARY_TIMEOUT_MS = 5000;

/** What can be told to stop. */
interface Cancellable {
  cancel(graceMs: number): void;
}

/** A run that an agent works for. */
export class ClientRun {
  readonly jobs = new Set<Cancellable>();
  /** Holds its `share()` values, so that each is fetched and decoded once. */
  readonly attachments: Attachments;
  readonly held = new Set<string>();
  cancelled = false;
  absences = 0;
  private storeVerdict: Promise<string | undefined> | undefined = undefined;

  constructor(
    readonly runId: string,
    attachments: Attachments,
  ) {
    this.attachments = attachments.fork();
  }

  /** Why this store will not do. If it is not the run's, each would look for the other's large values in vain. */
  async storeProblem(store: Store): Promise<string | undefined> {
    const look = async (): Promise<string | undefined> => {
      let failure: string | undefined;
      for (const deadline = now() + SUMMARY_TIMEOUT_MS; now() < deadline && !this.cancelled; await sleep(25)) {
        try {
          if (await store.readDocument(`${SUMMARIES}/${this.runId}`)) return undefined;
          failure = undefined;
        } catch (error) {
          failure = `it cannot read its store, ${store.location} (${messageOf(error)})`;
        }
      }
      return failure ?? `its store, ${store.location}, is not the run's. Give both the same --store`;
    };
    const problem = await (this.storeVerdict ??= look());
    if (problem !== undefined) this.storeVerdict = undefined;
    return problem;
  }

  cancel(graceMs: number): void {
    for (const job of this.jobs) job.cancel(graceMs);
  }
}

/** Knows which runs want an agent's work: one may be cancelled, or its orchestrator may die. */
export class ClientRuns {
  private readonly byId = new Map<string, ClientRun>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private isLooking = false;

  constructor(
    private readonly link: Link,
    private readonly attachments: Attachments,
    private readonly graceMs: number,
  ) {}

  /** The link must listen to `CANCEL_CHANNEL`. */
  start(): void {
    this.link.subscriber.on("message", (_, message) => this.hear(message));
    this.timer = setInterval(() => void this.look().catch(() => {}), LOOK_EVERY_MS);
  }

  /** `undefined` if the run is cancelled or gone, as after a job that it left in the queue. */
  async admit(runId: string): Promise<ClientRun | undefined> {
    const known = this.byId.get(runId);
    if ((!known || known.absences > 0) && !(await this.isPresent(runId))) return undefined;
    const clientRun = this.clientRunOf(runId);
    return clientRun.cancelled ? undefined : clientRun;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private clientRunOf(runId: string): ClientRun {
    if (!this.byId.has(runId)) this.byId.set(runId, new ClientRun(runId, this.attachments));
    return this.byId.get(runId)!;
  }

  private async isPresent(runId: string): Promise<boolean> {
    const [, listeners] = (await this.link.redis.pubsub("NUMSUB", presenceChannel(runId))) as [string, number];
    return listeners > 0;
  }

  private hear(message: string): void {
    try {
      const { runId, graceMs } = JSON.parse(message) as Cancellation;
      // A job of that run may be on its way here.
      const clientRun = this.clientRunOf(String(runId));
      clientRun.cancelled = true;
      clientRun.cancel(Number(graceMs) || 0);
    } catch {
      // Not one of ours.
    }
  }

  private async look(): Promise<void> {
    if (this.isLooking) return;
    this.isLooking = true;
    try {
      for (const clientRun of this.byId.values()) {
        clientRun.absences = (await this.isPresent(clientRun.runId)) ? 0 : clientRun.absences + 1;
        if (clientRun.absences < ABSENCES_OF_THE_DEAD) continue;
        clientRun.cancel(this.graceMs);
        if (clientRun.jobs.size > 0) continue;
        clientRun.attachments.releaseAll();
        this.byId.delete(clientRun.runId);
      }
    } finally {
      this.isLooking = false;
    }
  }
}
