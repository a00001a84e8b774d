import { setTimeout as sleep } from "node:timers/promises";
import { now } from "../../../workers/clock.js";
import { SUMMARIES } from "../../records/format.js";
import type { Attachments } from "../../executor/attachments.js";
import type { Store } from "../../store/store.js";
import { messageOf } from "../../util/text.js";
import type { Link } from "../bull.js";
import { leaseKey, type LeaseState } from "../wire.js";

/** This is how soon a cancellation arrives. */
const LOOK_EVERY_MS = 100;
/** After an outage of Redis itself, a run needs a moment to take its lease again. */
const MOST_ABSENCES = 20;
/** A run writes its summary as it starts, and again each second. */
const SUMMARY_TIMEOUT_MS = 5000;

/** What can be told to stop. */
interface Cancellable {
  cancel(graceMs: number): void;
}

function graceIn(lease: string | null): number | undefined {
  try {
    const { graceMs } = JSON.parse(lease ?? "{}") as LeaseState;
    return typeof graceMs === "number" ? graceMs : undefined;
  } catch {
    return undefined;
  }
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

  /** Takes in the run's lease, or that it has none. */
  see(lease: string | null): void {
    this.absences = lease === null ? this.absences + 1 : 0;
    const graceMs = graceIn(lease);
    if (graceMs === undefined) return;
    this.cancelled = true;
    this.cancel(graceMs);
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

  start(): void {
    this.timer = setInterval(() => void this.look().catch(() => {}), LOOK_EVERY_MS);
  }

  /** `undefined` if the run is cancelled or gone, as after a job that it left in the queue. */
  async admit(runId: string): Promise<ClientRun | undefined> {
    const known = this.byId.get(runId);
    if (known?.absences === 0) return known.cancelled ? undefined : known;
    const lease = await this.link.redis.get(leaseKey(runId));
    if (lease === null) return undefined;
    const clientRun = this.clientRunOf(runId);
    clientRun.see(lease);
    return clientRun.cancelled ? undefined : clientRun;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private clientRunOf(runId: string): ClientRun {
    if (!this.byId.has(runId)) this.byId.set(runId, new ClientRun(runId, this.attachments));
    return this.byId.get(runId)!;
  }

  private async look(): Promise<void> {
    if (this.isLooking || this.byId.size === 0) return;
    this.isLooking = true;
    try {
      const clientRuns = [...this.byId.values()];
      const leases = await this.link.redis.mget(clientRuns.map(({ runId }) => leaseKey(runId)));
      for (const [index, clientRun] of clientRuns.entries()) {
        clientRun.see(leases[index] ?? null);
        if (clientRun.absences < MOST_ABSENCES) continue;
        clientRun.cancel(this.graceMs);
        if (clientRun.jobs.size > 0) continue;
        // For a job that still waits for a worker. Should the run come back, it gets a new entry.
        clientRun.cancelled = true;
        clientRun.attachments.releaseAll();
        this.byId.delete(clientRun.runId);
      }
    } finally {
      this.isLooking = false;
    }
  }
}
