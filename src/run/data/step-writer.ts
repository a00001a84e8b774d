import { StepFlag } from "../../../workers/protocol.js";
import type { Steps } from "../../executor/executor.js";
import type { Scheduler } from "../../scheduler/scheduler.js";
import { Writer } from "../../values/bytes.js";
import { writeScalar } from "../../values/encode.js";
import { Tag } from "../../values/format.js";
import { encodedName } from "../../values/outputs.js";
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
    private readonly scheduler: Pick<Scheduler, "attemptOf">,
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

  write(vertices: readonly number[]): WrittenSteps {
    const { values } = this;
    const { graph } = values;
    out.length = 0;
    this.flagsAt = [];
    values.takeNeeded();
    let count = 0;
    let error: unknown;
    try {
      for (; count < vertices.length && out.length < LARGEST_BYTES; count++) {
        const vertex = vertices[count]!;
        this.stepOf[vertex] = count;
        out.count(vertex);
        out.count(this.scheduler.attemptOf(vertex));
        this.flagsAt.push(out.length);
        out.byte(0);
        values.writeLabel(out, vertex);
        values.write(out, graph.nodeOf[vertex]!.argument, this);
      }
    } catch (thrown) {
      error = thrown;
    }
    // Cloning a view would copy all of the buffer behind it.
    return { bytes: new Uint8Array(out.toBytes()), count, needed: values.takeNeeded(), error };
  }
}
