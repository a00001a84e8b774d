import { StepFlag } from "../../../workers/protocol.js";
import type { BatchTransport, Steps } from "../../executor/executor.js";
import type { Output } from "../../model/nodes.js";
import type { PruningLimits } from "../../model/search.js";
import type { Scheduler } from "../../scheduler/scheduler.js";
import { Writer } from "../../values/bytes.js";
import { Encoder, writeScalar } from "../../values/encode.js";
import { Tag } from "../../values/format.js";
import { encodedName } from "../../values/outputs.js";
import type { Searches } from "../dynamic/searches.js";
import type { Inspection } from "../inspection.js";
import type { TaskPolicy } from "../prepare/policies.js";
import type { Identities } from "./identities.js";
import { argumentWithout, setupArgumentOf, stateKeyOf } from "./states.js";
import type { LocalOutputs, ValueTable } from "./value-table.js";

interface WrittenSteps extends Steps {
  /** Why the vertex after the `count` that were written could not be. */
  readonly error?: unknown;
}

/** A batch ends at this size, so that many medium values do not make one huge message. */
const LARGEST_BYTES = 8 * 2 ** 20;

/** Writing never waits, so all runs can share this. */
const out = new Writer(64 * 1024);

/** Serializes a batch: each instance's label and inputs. */
export class StepWriter implements LocalOutputs {
  /** For each vertex in the batch being written, its step. */
  private readonly stepOf: number[];
  /** For each step, where its flags are. */
  private flagsAt: number[] = [];
  private storedKeys: Map<number, Int32Array> | undefined = undefined;

  constructor(
    private readonly values: ValueTable,
    private readonly identities: Identities,
    private readonly scheduler: Pick<Scheduler, "attemptOf" | "soleReaderOf" | "table">,
    private readonly searches: Searches | undefined,
    private readonly inspection?: Inspection,
  ) {
    this.stepOf = new Array<number>(values.graph.dag.size).fill(0);
  }

  writeLocal(source: number, port: string | undefined): void {
    const step = this.stepOf[source]!;
    out.buffer[this.flagsAt[step]!]! |= StepFlag.IsRead;
    this.flag(StepFlag.ReadsLocal);
    out.byte(Tag.Local);
    out.count(step);
    if (port === undefined) writeScalar(out, port);
    else out.raw(encodedName(port));
  }

  write(vertices: readonly number[], keepsWorker: BatchTransport["keepsWorker"]): WrittenSteps {
    const { values } = this;
    out.length = 0;
    this.flagsAt = [];
    this.storedKeys = undefined;
    values.takeNeeded();
    values.givenFiles?.take();
    let count = 0;
    let error: unknown;
    try {
      while (count < vertices.length && out.length < LARGEST_BYTES && this.writeStep(vertices[count]!, keepsWorker))
        count++;
    } catch (thrown) {
      error = thrown;
    }
    // Cloning a view would copy all of the buffer behind it.
    return {
      bytes: new Uint8Array(out.toBytes()),
      count,
      needed: values.takeNeeded(),
      storedKeys: this.storedKeys,
      files: values.givenFiles?.take(),
      error,
    };
  }

  /** Gives false, having written nothing, if the instance has to be looked up first. */
  private writeStep(vertex: number, keepsWorker: BatchTransport["keepsWorker"]): boolean {
    const { values, scheduler } = this;
    const policy = scheduler.table.policy[vertex] as TaskPolicy;
    const mayBeStored = policy.storedKeys && !policy.forced && policy.scope && scheduler.table.blockers[vertex]! > 0;
    const template = mayBeStored ? this.identities.templateOf(vertex, policy.scope.name) : undefined;
    if (mayBeStored && !template) return (policy.fusable = false);
    const attempt = scheduler.attemptOf(vertex);
    this.stepOf[vertex] = this.flagsAt.length;
    out.count(vertex);
    out.count(attempt);
    this.flagsAt.push(out.length);
    out.byte(keepsWorker ? this.handOverFlags(vertex, keepsWorker) : 0);
    if (this.inspection?.stops(vertex, attempt)) this.flag(StepFlag.IsInspected);
    values.writeLabel(out, vertex);
    const node = values.graph.nodeOf[vertex]!;
    if (template) this.writeTemplate(node.callee!.id, policy.storedKeys!, template);
    if (policy.homes) this.writeState(vertex);
    const limits = this.searches?.limitsOf(vertex);
    if (limits) this.writeLimits(limits);
    values.writeInput(out, policy.homes ? argumentWithout(node, policy.unread) : node.argument, this);
    return true;
  }

  /** Sets a flag of the step that is being written. */
  private flag(flag: StepFlag): void {
    out.buffer[this.flagsAt.at(-1)!]! |= flag;
  }

  private handOverFlags(vertex: number, keepsWorker: "always" | "mostly"): number {
    const reader = this.scheduler.soleReaderOf(vertex);
    if (reader < 0) return 0;
    const { keyed, losses } = this.values.data.attachments;
    // Without a file, a value would have to be made again for a retry, and might be lost again and again.
    const needsNoFile =
      keepsWorker === "always" && !keyed && losses === 0 && this.scheduler.table.policy[reader]!.retries === 0;
    return StepFlag.HandsOver | (needsNoFile ? StepFlag.NeedsNoFile : 0);
  }

  private writeLimits(limits: PruningLimits): void {
    this.flag(StepFlag.MayBePruned);
    new Encoder(out).writeOwn(limits);
  }

  private writeState(vertex: number): void {
    this.flag(StepFlag.HasState);
    out.sized(stateKeyOf(this.values, vertex));
    out.int32(0);
    const start = out.length;
    this.values.writeInput(out, setupArgumentOf(this.values.graph.nodeOf[vertex]!));
    out.patchInt32(start - 4, out.length - start);
  }

  private writeTemplate(
    callee: number,
    storedKeys: Int32Array,
    { pieces, gaps }: { pieces: readonly string[]; gaps: readonly Output[] },
  ): void {
    (this.storedKeys ??= new Map()).set(callee, storedKeys);
    this.flag(StepFlag.MayBeStored);
    out.sized(pieces[0]!);
    out.count(gaps.length);
    for (const [i, { node, port }] of gaps.entries()) {
      const step = this.stepOf[this.values.graph.currentVertex(node)]!;
      out.count(step);
      writeScalar(out, port);
      out.sized(pieces[i + 1]!);
    }
  }
}
