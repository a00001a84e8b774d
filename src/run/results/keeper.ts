import type { CheckpointOwner } from "../../cache/checkpoints.js";
import { prunedKeyFor } from "../../cache/entry.js";
import { withoutSecrets } from "../../cache/reasons.js";
import { doubtAfter } from "../../cache/variants.js";
import type { StepReport } from "../../executor/executor.js";
import { decodeObservations, doubtIn } from "../../observe/observations.js";
import { watchLog } from "../../observe/watch-log.js";
import { isPrunedIn } from "../../values/metrics.js";
import type { CacheKey, Identities } from "../data/identities.js";
import type { TaskPolicy } from "../prepare/policies.js";
import type { PreparedRun } from "../prepare/prepare.js";
import type { RunServices } from "../services.js";
import type { Claims } from "./claims.js";
import type { ResultWriter } from "./writer.js";

/** Decides under which key an instance that has been handed out keeps its result and its checkpoints, if any. */
export class ResultKeeper {
  constructor(
    private readonly run: Pick<PreparedRun, "data" | "inspection" | "isRemote">,
    private readonly services: RunServices,
    private readonly identities: Identities,
    private readonly claims: Claims,
    private readonly writer: ResultWriter,
    private readonly warn: (message: string) => void,
  ) {}

  /** Hands a result and its duration to the store. Gives its key, if it has one. */
  store(vertex: number, { scope, task }: TaskPolicy, outputs: string, step: StepReport): string | undefined {
    const { policies, executor } = this.services;
    const isPruned = isPrunedIn(step.metrics);
    if (!isPruned && !this.run.inspection?.hasBegun)
      policies.history!.noteDuration(task, step.ms, vertex, this.identities.signature);
    this.run.data.files.taskEnded();
    // An agent cannot reach the log of a watched run.
    if (step.observed && this.run.isRemote && watchLog())
      for (const [kind, name] of decodeObservations(step.observed)) this.run.data.files.environment.watch(kind, name);
    const outdated = this.claims.cacheKeys[vertex]?.outdated;
    const doubt =
      scope && step.observed && (doubtIn(step.observed) ?? (outdated && doubtAfter(outdated, step.observed)));
    if (doubt) this.warn(`"${task.name}" is not cached, as ${doubt}.`);
    const whole = scope && !doubt ? this.cacheKeyOf(vertex, scope.name, step.losses) : undefined;
    if (!whole) return void this.claims.drop(vertex);
    const cacheKey = isPruned ? { key: prunedKeyFor(whole.key), inputs: whole.inputs, files: whole.files } : whole;
    this.writer.add(
      scope!.name,
      cacheKey,
      outputs,
      executor.startedOn + step.start - executor.startedAt + step.ms,
      step,
    );
    this.claims.computed(vertex, whole.key);
    return cacheKey.key;
  }

  /** The identities of the inputs of an instance that has failed, as an entry would have them. */
  inputsOf(vertex: number): string | undefined {
    try {
      const { inputs } = this.claims.cacheKeys[vertex] ?? this.identities.keyOf(vertex, "");
      return withoutSecrets(inputs, this.run.data.secrets);
    } catch {
      // It may have failed for lack of one.
      return undefined;
    }
  }

  checkpointOwnerOf(vertex: number, { scope, forced }: TaskPolicy): CheckpointOwner | undefined {
    try {
      const key = scope && this.cacheKeyOf(vertex, scope.name, 0)?.key;
      return { keyed: key ? { scope: scope.name, key } : undefined, forced };
    } catch {
      // A fused instance that lacks an input has no key, and never started.
      return undefined;
    }
  }

  /** A fused instance gets its key only now. After a loss its inputs may have been replaced, so it gets none. */
  private cacheKeyOf(vertex: number, scope: string, losses: number): CacheKey | undefined {
    if (this.run.inspection?.hasBegun) return undefined;
    const isSound = losses === this.run.data.attachments.losses;
    return this.claims.cacheKeys[vertex] ?? (isSound ? this.identities.keyOf(vertex, scope) : undefined);
  }
}
