import type { FailureKind } from "../../workers/protocol.js";
import type { TaskDefinition } from "../model/definitions.js";
import type { RunError } from "../model/result.js";
import type { Severity } from "../scheduler/scheduler.js";
import { storeProblem } from "../store/open.js";
import { describeThrown, fault, type Thrown } from "../values/failure.js";
import { LostAttachment } from "../values/files.js";
import type { DriverSession } from "./dynamic/session.js";
import type { AttemptTiming } from "./events.js";
import { policyAt, type Machinery } from "./parts.js";
import type { Checkpoints } from "../cache/checkpoints.js";

/** A file that is damaged again each time it is made points to a broken disk. */
const MOST_LOSSES_OF_ONE = 3;

const FAILURES: Record<Exclude<FailureKind, "storage"> | "crashed", [RunError["kind"], Severity]> = {
  threw: ["threw", "retryable"],
  timeout: ["timeout", "retryable"],
  crashed: ["crashed", "crash"],
  cancelled: ["cancelled", "final"],
  unencodable: ["threw", "final"],
  unusable: ["threw", "final"],
};

/** Deals with whatever goes wrong: a failed attempt, a lost value, or a fault of the run itself. */
export class Setbacks {
  /** Set once the run itself has failed. Whatever fails after that is only a consequence. */
  aborted = false;
  /** The tasks that cannot be loaded or set up. */
  readonly broken = new Set<TaskDefinition>();
  private readonly timesLost = new Map<string, number>();

  constructor(
    private readonly run: Machinery,
    private readonly session: DriverSession,
    private readonly checkpoints: Checkpoints,
    private readonly cancel: () => void,
  ) {}

  failed(vertex: number, timing: AttemptTiming | undefined, failure: FailureKind | "crashed", thrown: Thrown): void {
    const { scheduler, ledger, plan, lookup } = this.run;
    const { session } = this;
    if (failure === "storage") this.storageFailed(thrown);
    if (failure === "storage" || this.aborted || (failure === "unusable" && this.isBroken(vertex)))
      return scheduler.abandoned(vertex);
    if (failure === "unusable") this.broken.add(policyAt(this.run, vertex).task);
    if (timing) this.checkpoints.failed(vertex);

    const [kind, severity] = FAILURES[failure];
    const error = ledger.describe(vertex, thrown.name === "WorkerCrash" ? "crashed" : kind, thrown);
    const attempt = scheduler.attemptOf(vertex);
    const node = plan.graph.nodeOf[vertex]!;
    const isCaught = kind !== "cancelled" && plan.caught.has(node);
    const goesToDriver = kind !== "cancelled" && !isCaught && session.owns(node);
    if (scheduler.failed(vertex, severity, isCaught || goesToDriver))
      return ledger.emit({ type: "retrying", vertex, error, attempt, timing });
    lookup.unclaim(vertex);
    if (!goesToDriver) return ledger.fail(vertex, isCaught ? { ...error, handled: true } : error, timing);
    ledger.handOver(vertex, error, timing);
    session.failed(vertex, { ...error, classes: thrown.classes }, timing, failure === "unusable");
  }

  /** Fails a vertex whose key, inputs or value the orchestrator cannot work out. */
  refuse(vertex: number, error: unknown): void {
    const { name, message } = describeThrown(error);
    this.failed(vertex, undefined, "unencodable", fault(name, message));
  }

  /** Has whatever made the attachment run again, and then `vertex`, which could not read it. */
  lost(vertex: number, id: string): void {
    const { plan, ledger, values, scheduler, lookup } = this.run;
    if (!plan.attachments.lost.has(id)) {
      const times = (this.timesLost.get(id) ?? 0) + 1;
      this.timesLost.set(id, times);
      if (times > MOST_LOSSES_OF_ONE)
        this.storageFailed(new Error("Files in it keep getting lost or damaged. Check the disk"));
      ledger.warn("A stored value was missing or damaged, so it is computed again.");
    }
    const holders = values.holdersOf(id);
    plan.attachments.markLost(id);
    // Nothing can make a literal again, so asking its reader to try once more would never end.
    if (plan.literals.holds(id)) return this.refuse(vertex, new LostAttachment(id));
    scheduler.lost(holders);
    this.putBack([vertex]);
    lookup.dropClaims();
  }

  /** Hands back instances that were not started. */
  putBack(vertices: readonly number[]): void {
    const { lookup, scheduler } = this.run;
    for (const vertex of vertices) {
      lookup.unclaim(vertex);
      scheduler.putBack(vertex);
    }
  }

  isBroken(vertex: number): boolean {
    return this.broken.size > 0 && this.broken.has(policyAt(this.run, vertex).task);
  }

  storageFailed(error: unknown): void {
    const { plan, workspace } = this.run;
    const { code } = describeThrown(error);
    const place = plan.store.directory ?? (plan.keyed ? plan.store.location : workspace.scratch);
    this.abort("crashed", { ...fault("StoreError", storeProblem(place, error)), ...(code !== undefined && { code }) });
  }

  /** Ends the run with this as its one error. */
  abort(kind: RunError["kind"], thrown: Thrown): void {
    if (this.aborted) return;
    this.aborted = true;
    const { ledger } = this.run;
    ledger.fail(-1, ledger.describe(-1, kind, thrown));
    // Reports come from the middle of handling a journal, where the scheduler must not change under us.
    queueMicrotask(this.cancel);
  }
}
