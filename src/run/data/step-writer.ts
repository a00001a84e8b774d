import { StepFlag } from "../../../workers/protocol.js";
import type { Graph } from "../../graph/graph.js";
import type { Scheduler } from "../../scheduler/scheduler.js";
import { Writer } from "../../values/bytes.js";
import { writeScalar } from "../../values/encode.js";
import { Tag } from "../../values/format.js";
import { encodedName } from "../../values/outputs.js";
import type { ValueTable } from "./value-table.js";

export interface Steps {
  readonly bytes: Uint8Array;
  /** How many of the vertices were written. */
  readonly count: number;
  readonly needed: ReadonlyMap<string, boolean> | undefined;
  /** Why the vertex after those could not be written. */
  readonly error?: unknown;
}

/** A batch ends at this size, so that many medium values do not make one huge message. */
const LARGEST_BYTES = 8 * 2 ** 20;

/** Writing never waits, so all runs can share this. */
const out = new Writer(64 * 1024);

/** Serializes a batch: each instance's label and inputs. */
export class StepWriter {
  /** For each vertex in the batch being written, its step. */
  private readonly stepOf: number[];
  /** For each step, where its flags are. */
  private flagsAt: number[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly values: ValueTable,
    private readonly scheduler: Scheduler,
  ) {
    this.stepOf = new Array<number>(graph.dag.size).fill(0);
    values.writeLocal = this.writeLocal.bind(this);
  }

  private writeLocal(source: number, port: string | undefined): void {
    const step = this.stepOf[source]!;
    out.buffer[this.flagsAt[step]!]! |= StepFlag.IsRead;
    out.buffer[this.flagsAt.at(-1)!]! |= StepFlag.ReadsLocal;
    out.byte(Tag.Local);
    out.count(step);
    if (port === undefined) writeScalar(out, port);
    else out.raw(encodedName(port));
  }

  write(vertices: readonly number[]): Steps {
    const { values, graph } = this;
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
        values.write(out, graph.nodeOf[vertex]!.argument);
      }
    } catch (thrown) {
      error = thrown;
    }
    // Cloning a view would copy all of the buffer behind it.
    return { bytes: new Uint8Array(out.toBytes()), count, needed: values.takeNeeded(), error };
  }
}
