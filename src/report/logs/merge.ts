import { basename } from "node:path";
import { LogFormat, parseWithFailures, type LogRecord } from "../terminal/log-format.js";
import { LogTail } from "../terminal/log-tail.js";
import { styleOf, wantsColor } from "../terminal/style.js";

export interface LogLine {
  readonly record: LogRecord;
  readonly text: string;
  /** The name of its file, without the ending. */
  readonly source: string;
  /** Its own, or that of the line before it. */
  readonly time: number;
}

/** One file, with the lines that have been read from it and not yet passed on. */
class Source {
  private readonly tail: LogTail;
  private readonly name: string;
  private lines: LogLine[] = [];
  private taken = 0;
  private time = 0;

  constructor(file: string) {
    this.tail = new LogTail(file);
    this.name = basename(file, ".log");
  }

  peek(isFinal: boolean): LogLine | undefined {
    if (this.taken < this.lines.length) return this.lines[this.taken];
    [this.lines, this.taken] = [[], 0];
    while (this.tail.read(this.add) && this.lines.length === 0);
    if (isFinal && this.lines.length === 0) this.tail.flush(this.add);
    return this.lines[0];
  }

  take(): LogLine {
    return this.lines[this.taken++]!;
  }

  private readonly add = (bytes: Buffer, start: number, end: number): void => {
    const text = bytes
      .toString("utf8", start, end)
      .replace(/^\uFEFF/, "")
      .trimEnd();
    if (text === "") return;
    const record = parseWithFailures(text);
    this.time = Math.max(this.time, record.time ?? 0);
    this.lines.push({ record, text, source: this.name, time: this.time });
  };
}

/** Reads log files side by side, a piece of each at a time, so that any size fits in memory. */
export class MergedLogs {
  private readonly sources = new Map<string, Source>();

  /** The lines that are new in `files`, by time. With `isFinal`, a last line needs no newline. */
  *read(files: readonly string[], isFinal: boolean): Generator<LogLine> {
    for (const file of files) if (!this.sources.has(file)) this.sources.set(file, new Source(file));
    // A file that has run dry is left for the next call, or each line would cost a look at every file.
    const open = [...this.sources.values()].filter((source) => source.peek(isFinal));
    while (open.length > 0) {
      const first = open.reduce((a, b) => (b.peek(isFinal)!.time < a.peek(isFinal)!.time ? b : a));
      yield first.take();
      if (!first.peek(isFinal)) open.splice(open.indexOf(first), 1);
    }
  }
}

/** For stdout. */
export function lineFormat(): (line: LogLine) => string {
  const format = new LogFormat(styleOf(wantsColor(process.stdout)));
  return ({ record, source }) => format.whole(record, source);
}

export function lastOf<T>(items: Iterable<T>, count: number): T[] {
  let kept: T[] = [];
  for (const item of items) if (kept.push(item) > 2 * count) kept = kept.slice(kept.length - count);
  return kept.slice(Math.max(0, kept.length - count));
}
