import { StepFlag } from "../../../workers/protocol.js";
import type { BatchTransport, Steps } from "../../executor/executor.js";
import type { Output } from "../../model/nodes.js";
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
    out.buffer[this.flagsAt.at(-1)!]! |= StepFlag.ReadsLocal;
    out.byte(Tag.Local);
    out.count(step);
    if (port === undefined) writeScalar(out, port);
    else out.raw(encodedName(port));
  }

  write(vertices: readonly number[], keepsWorker: BatchTransport["keepsWorker"]): WrittenSteps {
    const { values, scheduler } = this;
    const policies = scheduler.table.policy as readonly unknown[] as readonly TaskPolicy[];
    const { keyed, losses } = values.data.attachments;
    // Without a file, a value would have to be made again for a retry, and might be lost again and again.
    const maySkipFiles = keepsWorker === "always" && !keyed && losses === 0;
    let storedKeys: Map<number, Int32Array> | undefined;
    const { graph } = values;
    out.length = 0;
    this.flagsAt = [];
    values.takeNeeded();
    values.givenFiles?.take();
    let count = 0;
    let error: unknown;
    try {
      for (; count < vertices.length && out.length < LARGEST_BYTES; count++) {
        const vertex = vertices[count]!;
        const policy = policies[vertex]!;
        const mayBeStored =
          policy.storedKeys && !policy.forced && policy.scope && scheduler.table.blockers[vertex]! > 0;
        const template = mayBeStored ? this.identities.templateOf(vertex, policy.scope.name) : undefined;
        if (mayBeStored && !template) {
          policy.fusable = false;
          break;
        }
        const reader = keepsWorker ? scheduler.soleReaderOf(vertex) : -1;
        const needsNoFile = reader >= 0 && maySkipFiles && policies[reader]!.retries === 0;
        this.stepOf[vertex] = count;
        out.count(vertex);
        out.count(this.scheduler.attemptOf(vertex));
        this.flagsAt.push(out.length);
        out.byte(
          (reader >= 0 ? StepFlag.HandsOver : 0) |
            (needsNoFile ? StepFlag.NeedsNoFile : 0) |
            (template ? StepFlag.MayBeStored : 0) |
            (this.inspection?.stops(vertex, scheduler.attemptOf(vertex)) ? StepFlag.IsInspected : 0),
        );
        values.writeLabel(out, vertex);
        if (template) {
          (storedKeys ??= new Map()).set(graph.nodeOf[vertex]!.callee!.id, policy.storedKeys!);
          this.writeTemplate(template.pieces, template.gaps);
        }
        const node = graph.nodeOf[vertex]!;
        if (policy.homes) this.writeState(vertex);
        const limits = this.searches?.limitsOf(vertex);
        if (limits) {
          out.buffer[this.flagsAt.at(-1)!]! |= StepFlag.MayBePruned;
          new Encoder(out).writeOwn(limits);
        }
        values.writeInput(out, policy.homes ? argumentWithout(node, policy.unread) : node.argument, this);
      }
    } catch (thrown) {
      error = thrown;
    }
    // Cloning a view would copy all of the buffer behind it.
    return {
      bytes: new Uint8Array(out.toBytes()),
      count,
      needed: values.takeNeeded(),
      storedKeys,
      files: values.givenFiles?.take(),
      error,
    };
  }

  private writeState(vertex: number): void {
    out.buffer[this.flagsAt.at(-1)!]! |= StepFlag.HasState;
    out.sized(stateKeyOf(this.values, vertex));
    out.int32(0);
    const start = out.length;
    this.values.writeInput(out, setupArgumentOf(this.values.graph.nodeOf[vertex]!));
    out.patchInt32(start - 4, out.length - start);
  }

  private writeTemplate(pieces: readonly string[], gaps: readonly Output[]): void {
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
