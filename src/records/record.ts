import { readLabel, type Label } from "../../workers/protocol.js";
import type { ConfigLayout } from "../model/config.js";
import { instanceName, nodeName } from "../model/nodes.js";
import type { AttemptTiming, Outcome } from "../run/index.js";
import { laterError } from "../store/documents.js";
import { framesOf, startsLaterFrame } from "../store/frames.js";
import type { Store } from "../store/store.js";
import { Reader } from "../values/bytes.js";
import { OUTCOMES, RECORDS, Row, VERSION } from "./format.js";
import type { Failure, Field, LatestMetrics, Note, RecordedCallee, RecordedTrial } from "./format.js";

export interface Settlement {
  readonly outcome: Outcome;
  readonly key: string | undefined;
  readonly timing: AttemptTiming | undefined;
}

interface RecordedVertex {
  readonly kind: "task" | "gather" | "result";
  readonly sources: readonly number[];
  /** Only a task has one. Its `columnsAt` is a position in `bytes`. */
  readonly label: Label | undefined;
  readonly bytes: Buffer;
}

/** An instance whose row and callee are both intact. */
export interface RecordedInstance {
  readonly vertex: number;
  readonly callee: RecordedCallee;
  readonly label: Label;
  readonly bytes: Buffer;
  readonly node: string;
  readonly name: string;
}

const KINDS = { [Row.Task]: "task", [Row.Gather]: "gather", [Row.Result]: "result" } as const;

function readTiming(reader: Reader, worker: number): AttemptTiming {
  const [start, ms] = [reader.float64(), reader.float64()];
  return { worker, start, ms, setupMs: reader.count() / 1000, transferMs: reader.count() / 1000 };
}

/** A run's record, as far as it is intact. Every table may have holes. */
export class RunRecord {
  readonly callees: (RecordedCallee | undefined)[] = [];
  readonly layouts: (ConfigLayout | undefined)[] = [];
  readonly vertices: (RecordedVertex | undefined)[] = [];
  /** How each instance ended last, by vertex. */
  readonly settlements: (Settlement | undefined)[] = [];
  /** When each gather got its value, in milliseconds from the start of the run. */
  readonly gatheredAt = new Map<number, number>();
  /** By vertex, for the last attempt that was measured. */
  readonly peakMemoryMb = new Map<number, number>();
  readonly failures: Failure[] = [];
  /** The instances that pruning stopped, or left without their inputs. */
  readonly pruned = new Set<number>();
  /** In the order that they ended. */
  readonly trials: RecordedTrial[] = [];
  /** The encoded metrics of the instances that have no stored result. */
  readonly curves = new Map<number, string>();
  /** What was seen of each instance's latest attempt while it ran, in order. `at` counts from the start of the run. */
  readonly latestMetrics = new Map<number, (LatestMetrics & { readonly at: number })[]>();
  /** What the run was given and what it returned. The first release recorded neither. */
  given: { readonly inputs: readonly Field[]; readonly files: readonly Field[] } | undefined = undefined;
  returned: readonly Field[] | undefined = undefined;
  outputsJson: string | undefined = undefined;
  /** The parts of each scope, by its name. */
  readonly code = new Map<string, Record<string, string>>();
  /** The size of the record in the store. */
  readonly size: number;
  /** Whether a later release wrote any of it. That part is left out. */
  isLater: boolean;

  constructor(data: Uint8Array) {
    this.size = data.length;
    this.isLater = startsLaterFrame(data);
    for (const { payload } of framesOf(data)) {
      if (payload[0] === VERSION) this.readRows(new Reader(payload, 1));
      else this.isLater = true;
    }
  }

  static async load(store: Store, runId: string): Promise<RunRecord> {
    return new RunRecord((await store.readDocument(`${RECORDS}/${runId}`)) ?? Buffer.of());
  }

  /** The same, but refuses a record of which a later release wrote a part. */
  static async loadKnown(store: Store, runId: string): Promise<RunRecord> {
    const record = await RunRecord.load(store, runId);
    if (record.isLater) throw laterError(`The record of run ${runId}`);
    return record;
  }

  instance(vertex: number): RecordedInstance | undefined {
    const row = this.vertices[vertex];
    if (!row?.label) return undefined;
    const { label, bytes } = row;
    const callee = this.callees[label.callee];
    if (!callee) return undefined;
    const node = nodeName(callee.path, label.ordinal);
    return { vertex, callee, label, bytes, node, name: instanceName(node, label.index) };
  }

  /** In the order of the graph, which within a node is sweep order. */
  *instances(): Generator<RecordedInstance> {
    for (let vertex = 0; vertex < this.vertices.length; vertex++) {
      const instance = this.instance(vertex);
      if (instance) yield instance;
    }
  }

  /** By vertex, encoded as an entry's are. */
  inputsOfFailures(): Map<number, string> {
    const known = this.failures.filter(({ inputs }) => inputs);
    return new Map(known.map(({ vertex, inputs }) => [vertex, Buffer.from(inputs!, "base64").toString("latin1")]));
  }

  private readRows(reader: Reader): void {
    while (reader.position < reader.buffer.length) {
      const row: Row = reader.byte();
      switch (row) {
        case Row.Note:
          this.addNote(JSON.parse(reader.text(reader.count(), "utf8")) as Note);
          break;
        case Row.Task:
        case Row.Gather:
        case Row.Result:
          this.readVertex(reader, KINDS[row]);
          break;
        case Row.Settled:
          this.readSettlement(reader);
          break;
        case Row.Gathered:
          this.gatheredAt.set(reader.count(), reader.float64());
          break;
        default:
          // A row of a later release, whose length we cannot tell.
          this.isLater = true;
          return;
      }
    }
  }

  private readVertex(reader: Reader, kind: RecordedVertex["kind"]): void {
    const vertex = reader.count();
    const sources: number[] = [];
    for (let left = reader.count(); left > 0; left--) sources.push(vertex - reader.count());
    const label = kind === "task" ? readLabel(reader) : undefined;
    this.vertices[vertex] = { kind, sources, label, bytes: reader.buffer };
  }

  private readSettlement(reader: Reader): void {
    const vertex = reader.count();
    const outcome = OUTCOMES[reader.byte()]!;
    const key = reader.sized() || undefined;
    const worker = reader.count() - 1;
    const timing = worker < 0 ? undefined : readTiming(reader, worker);
    this.settlements[vertex] = { outcome, key, timing };
  }

  private addNote(note: Note): void {
    if (note.type === "failure") {
      this.failures.push({ ...note, timing: note.stint });
      if (note.retriedAttempt) this.latestMetrics.delete(note.vertex);
    } else if (note.type === "latest") {
      for (const item of note.items) {
        if (!this.latestMetrics.has(item.vertex)) this.latestMetrics.set(item.vertex, []);
        this.latestMetrics.get(item.vertex)!.push({ ...item, at: note.at });
      }
    } else if (note.type === "curves")
      this.curves.set(note.vertex, Buffer.from(note.metrics, "base64").toString("latin1"));
    else if (note.type === "code") {
      for (const [scope, positions] of Object.entries(note.scopes))
        this.code.set(scope, Object.fromEntries(positions.map((position) => note.parts[position]!)));
    } else if (note.type === "given") this.given = note;
    else if (note.type === "returned") [this.returned, this.outputsJson] = [note.outputs, note.json];
    else if (note.type === "pruned") this.pruned.add(note.vertex);
    else if (note.type === "trial") this.trials.push(note);
    else if (note.type === "memory") this.peakMemoryMb.set(note.vertex, note.mb);
    else if (note.type === "callees") note.items.forEach((item, i) => (this.callees[note.from + i] = item));
    else if (note.type === "plans") note.items.forEach((item, i) => (this.layouts[note.from + i] = item));
  }
}
