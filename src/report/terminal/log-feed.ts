import { now } from "../../../workers/clock.js";
import type { RunView } from "../../run/index.js";
import { plural } from "../../util/text.js";
import { isFailureNote, levelAt, LEVELS, parseRecord, type LogFormat } from "./log-format.js";
import { LogTail, type LineVisitor } from "./log-tail.js";
import type { Style } from "./style.js";
import { shortPath } from "./text.js";
import { TokenBucket } from "./token-bucket.js";

/** The lines that a run may show at once, and then each second. The workers share them out. */
const [BURST, PER_SECOND] = [1000, 100];
const [LEAST_BURST, LEAST_PER_SECOND] = [100, 5];
/** How long one poll may keep the orchestrator waiting. */
const READ_MS = 8;
const OMISSIONS_EVERY_MS = 3000;

interface Source {
  readonly tail: LogTail;
  readonly name: string;
  /** One for each level, so that a flood of chatter does not hide an error. */
  readonly buckets: Map<number, TokenBucket>;
  omitted: number;
  lastTime: number;
}

/** The lines of all the workers' logs, in order of time and at a rate that a terminal and a reader can take. */
export class LogFeed {
  private readonly known: Source[] = [];
  private readonly workers: RunView["workers"];
  private readonly lowest: number;
  private found: { readonly time: number; readonly text: string }[] = [];
  private turn = 0;
  private omissionsToldAt = 0;

  constructor(
    { workers, logLevel }: Pick<RunView, "workers" | "logLevel">,
    private readonly format: LogFormat,
    private readonly style: Style,
  ) {
    this.lowest = LEVELS[logLevel];
    this.workers = workers;
  }

  /** The agents of a cluster join as the run goes on. */
  private get sources(): readonly Source[] {
    const { known, workers } = this;
    const bucket = (): TokenBucket =>
      new TokenBucket(
        Math.max(LEAST_BURST, BURST / workers.length),
        Math.max(LEAST_PER_SECOND, PER_SECOND / workers.length),
      );
    for (const { logFile } of workers.slice(known.length)) {
      const buckets = new Map(Object.values(LEVELS).map((level) => [level, bucket()]));
      known.push({ tail: new LogTail(logFile), name: `worker ${known.length}`, buckets, omitted: 0, lastTime: 0 });
    }
    return known;
  }

  /** The new lines, as far as they can be read in a moment. */
  poll(elapsed: number): string[] {
    const { sources } = this;
    const deadline = now() + READ_MS;
    // The turn carries over, so that a busy file cannot keep the others from being read.
    for (let caughtUp = 0; caughtUp < sources.length && now() < deadline;) {
      const source = sources[this.turn++ % sources.length]!;
      caughtUp = source.tail.read(this.visitorFor(source, elapsed)) ? 0 : caughtUp + 1;
    }
    if (elapsed - this.omissionsToldAt < OMISSIONS_EVERY_MS) return this.takeFound();
    this.omissionsToldAt = elapsed;
    return [...this.takeFound(), ...this.takeOmissions()];
  }

  /** All that is left, once the workers have stopped. */
  finish(elapsed: number): string[] {
    for (const source of this.sources) {
      const visit = this.visitorFor(source, elapsed);
      while (source.tail.read(visit));
      source.tail.flush(visit);
    }
    return [...this.takeFound(), ...this.takeOmissions()];
  }

  private visitorFor(source: Source, elapsed: number): LineVisitor {
    for (const bucket of source.buckets.values()) bucket.refill(elapsed);
    return (bytes, start, end) => {
      const level = levelAt(bytes, start);
      if (level < this.lowest) return;
      if (!source.buckets.get(level)!.take()) return void source.omitted++;
      const record = parseRecord(bytes.toString("utf8", start, end));
      if (isFailureNote(record)) return;
      source.lastTime = Math.max(source.lastTime, record.time ?? 0);
      this.found.push({ time: source.lastTime, text: this.format.line(record, source.name) });
    };
  }

  private takeFound(): string[] {
    const { found } = this;
    this.found = [];
    return found.sort((a, b) => a.time - b.time).map(({ text }) => text);
  }

  private takeOmissions(): string[] {
    return this.sources.flatMap((source) => {
      const { omitted, tail } = source;
      source.omitted = 0;
      if (omitted === 0) return [];
      return this.style.yellow(`… ${plural(omitted, "log line")} left out; see ${shortPath(tail.file)}`);
    });
  }
}
