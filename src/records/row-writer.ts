import type { AttemptTiming, Outcome, RunView } from "../run/index.js";
import { beginFrame, endFrame } from "../store/frames.js";
import { Writer } from "../values/bytes.js";
import { OUTCOMES, Row, VERSION, type Note } from "./format.js";

/** Damage costs one frame, so frames are kept small. */
const FRAME_BYTES = 16 * 1024;

/** Encodes the rows of a record into one reused buffer. */
export class RowWriter {
  private readonly out = new Writer(4 * FRAME_BYTES);
  /** Where the payload of the open frame starts, or 0 if none is open. */
  private frame = 0;

  private begin(row: Row): Writer {
    const { out } = this;
    if (out.length - this.frame > FRAME_BYTES) this.closeFrame();
    if (this.frame === 0) {
      this.frame = beginFrame(out);
      out.byte(VERSION);
    }
    out.byte(row);
    return out;
  }

  private closeFrame(): void {
    if (this.frame > 0) endFrame(this.out, this.frame);
    this.frame = 0;
  }

  /** `first` and `layoutShift` are added to the numbers of vertices and of config layouts. */
  vertex(view: RunView, vertex: number, first = 0, layoutShift = 0): void {
    const { dag, nodeOf } = view.graph;
    const { kind } = nodeOf[vertex]!;
    const out = this.begin(kind === "task" ? Row.Task : kind === "result" ? Row.Result : Row.Gather);
    const end = dag.firstEdge[vertex + 1]!;
    out.count(first + vertex);
    out.count(end - dag.firstEdge[vertex]!);
    for (let edge = dag.firstEdge[vertex]!; edge < end; edge++) out.count(vertex - dag.sources[edge]!);
    if (kind === "task") view.writeLabel(out, vertex, layoutShift);
  }

  settled(vertex: number, outcome: Outcome, key: string | undefined, timing: AttemptTiming | undefined): void {
    const out = this.begin(Row.Settled);
    out.count(vertex);
    out.byte(OUTCOMES.indexOf(outcome));
    out.sized(key ?? "");
    out.count(timing ? timing.worker + 1 : 0);
    if (!timing) return;
    out.float64(timing.start);
    out.float64(timing.ms);
    out.count(Math.round((timing.setupMs ?? 0) * 1000));
    out.count(Math.round((timing.transferMs ?? 0) * 1000));
  }

  gathered(vertex: number, at: number): void {
    const out = this.begin(Row.Gathered);
    out.count(vertex);
    out.float64(at);
  }

  note(note: Note): void {
    const bytes = Buffer.from(JSON.stringify(note));
    const out = this.begin(Row.Note);
    out.count(bytes.length);
    out.bytes(bytes);
  }

  /** The rows since the last call, as whole frames. */
  take(): Buffer {
    this.closeFrame();
    const bytes = Buffer.from(this.out.toBytes());
    this.out.length = 0;
    return bytes;
  }
}
