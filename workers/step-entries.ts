import { Writer } from "../src/values/bytes.js";
import { Encoder } from "../src/values/encode.js";
import type { Thrown } from "../src/values/failure.js";
import { now } from "./clock.js";
import type { JournalWriter } from "./journal.js";
import { Entry, type FailureKind } from "./protocol.js";

/** Writes the entries of one batch to its journal. `Entry` says what each holds. */
export class StepEntries {
  /** How many bytes have been published. */
  size = 0;
  /** The observations of the last step that finished. */
  observed = "";

  /** `room` is for building entries, and nothing else uses it meanwhile. */
  constructor(
    private readonly journal: JournalWriter,
    readonly room: Writer,
  ) {}

  mark(kind: Entry.Preparing | Entry.Awaiting): void {
    this.begin(kind);
    this.publish();
  }

  text(kind: Entry.Lost | Entry.Observed | Entry.Metrics, text: string): void {
    this.begin(kind).sized(text);
    this.publish();
  }

  /** Gives the time. */
  started(): number {
    const time = now();
    this.begin(Entry.Started).float64(time);
    this.publish();
    return time;
  }

  failed(kind: FailureKind, thrown: Thrown, start: number, decodingMs: number): void {
    const out = this.begin(Entry.Failed);
    out.float64(start);
    out.float64(now() - start);
    out.float64(decodingMs);
    new Encoder(out).writeOwn([kind, thrown]);
    this.publish();
  }

  /** Begins the entry that `finished` publishes. The outputs are to follow in `room`, from the position given. */
  beginOutputs(): number {
    const out = this.begin(Entry.Finished);
    out.float64(0);
    out.float64(0);
    out.float64(0);
    out.int32(0);
    return out.length;
  }

  /** Goes ahead of the entry that is being built. */
  staged(files: readonly (readonly [id: string, name: string])[], isHeld: boolean): void {
    const out = new Writer();
    for (const [id, name] of files) {
      out.byte(Entry.Staged);
      out.sized(id);
      out.sized(name);
    }
    if (isHeld) out.byte(Entry.Held);
    this.publish(out);
  }

  /** `inTaskMs` is -1 if it was not timed. */
  finished(start: number, ms: number, inTaskMs: number): void {
    const { room } = this;
    room.patchFloat64(1, start);
    room.patchFloat64(9, ms);
    if (inTaskMs >= 0) room.patchFloat64(17, ms - inTaskMs);
    this.publish();
  }

  private begin(kind: Entry): Writer {
    this.room.length = 0;
    this.room.byte(kind);
    return this.room;
  }

  private publish(entries: Writer = this.room): void {
    this.journal.append(entries);
    this.size += entries.length;
  }
}
