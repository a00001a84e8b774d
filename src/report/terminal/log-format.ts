import { createRequire } from "node:module";
import type PinoPretty from "pino-pretty";
import type { LogLevel } from "../../model/context.js";
import { userFrames } from "./stack.js";
import type { Style } from "./style.js";
import { safeLine, safeLines } from "./text.js";

export const LEVELS: Readonly<Record<LogLevel, number>> = {
  trace: 10,
  debug: 20,
  info: 30,
  warn: 40,
  error: 50,
  fatal: 60,
};

/** A line of a worker's log file. */
export interface LogRecord {
  readonly level: number;
  readonly time?: number;
  readonly [field: string]: unknown;
}

const LEVEL_PREFIX = Buffer.from('{"level":');
const LONGEST_TEXT = 2000;
/** What millrace adds to every line. The tag stands for them. */
const OWN_FIELDS = new Set(["level", "time", "msg", "worker", "resource", "task", "instance", "attempt", "stream"]);

/** The level of a line without parsing it, which a flood leaves no time for. pino writes the level first. */
export function levelAt(bytes: Buffer, start: number): number {
  for (let i = 0; i < LEVEL_PREFIX.length; i++) if (bytes[start + i] !== LEVEL_PREFIX[i]) return LEVELS.info;
  const tens = bytes[start + LEVEL_PREFIX.length]! - "0".charCodeAt(0);
  return tens >= 1 && tens <= 6 ? tens * 10 : LEVELS.info;
}

/** A line that pino did not write becomes the message of a record. */
export function parseRecord(line: string): LogRecord {
  try {
    const record = JSON.parse(line) as Record<string, unknown>;
    if ("level" in record) {
      // A task's own fields may have these names, and then hide pino's.
      const level = levelAt(Buffer.from(line.slice(0, LEVEL_PREFIX.length + 1)), 0);
      const time = Number(/^\{"level":\d+,"time":(\d+)/.exec(line)?.[1]) || undefined;
      const hidden = {
        ...(record.level !== level && { _level: record.level }),
        ...(record.time !== time && { _time: record.time }),
      };
      return { ...record, ...hidden, level, time };
    }
  } catch {
    // Not JSON, or not an object.
  }
  return { level: LEVELS.info, msg: line };
}

/** Whether the orchestrator wrote this record to note a failure, which the terminal reports in its own way. */
export function isFailureNote({ level, failure, msg }: LogRecord): boolean {
  return level === LEVELS.debug && failure !== undefined && typeof msg === "string" && msg.startsWith("failed:");
}

/** For reading a log afterwards. A failure has a low level only so that the run's own terminal does not show it twice. */
export function parseWithFailures(line: string): LogRecord {
  const record = parseRecord(line);
  return isFailureNote(record) ? { ...record, level: LEVELS.error } : record;
}

export function textOf(value: unknown): string {
  return typeof value === "string" ? value : (JSON.stringify(value) ?? "");
}

/** `name=value`. An error is cut to its message; the file has its stack. */
function fieldText(name: string, value: unknown): string {
  const { type, name: errorName = type, message, stack } = Object(value) as Record<string, unknown>;
  const isError = typeof stack === "string" && typeof message === "string";
  const shown = isError ? `${textOf(errorName ?? "Error")}: ${message}` : value;
  return `${name}=${typeof shown === "string" && /^[^\s"=]+$/.test(shown) ? shown : JSON.stringify(shown)}`;
}

/** Turns records into one line each: `[12:00:01] INFO (fit[3]): fitting device=cpu:0`. */
export class LogFormat {
  private pretty: ((record: object) => string) | undefined;

  constructor(private readonly style: Style) {}

  /** `source` is the tag of a record that names no instance. With none, the line has no tag at all. */
  line(record: LogRecord, source?: string): string {
    return this.headed(record, source, safeLine(textOf(record.msg), LONGEST_TEXT), LONGEST_TEXT);
  }

  /** The same with nothing cut. Further lines of the message, and the stacks of errors, follow indented. */
  whole(record: LogRecord, source: string): string {
    const [first, ...more] = safeLines(textOf(record.msg));
    const stacks = Object.values(record).flatMap((value) => {
      const { stack, message } = Object(value) as Record<string, unknown>;
      return typeof stack === "string" && typeof message === "string" ? userFrames({ stack, message }) : [];
    });
    const rest = [...more, ...stacks.map((line) => this.style.dim(line))].map((line) => `    ${line}`);
    return [this.headed(record, source, first!, Infinity), ...rest].join("\n");
  }

  private headed(record: LogRecord, source: string | undefined, message: string, longest: number): string {
    const { level, time, instance, task, attempt } = record;
    const retry = typeof attempt === "number" ? `, attempt ${attempt}` : "";
    const name = source === undefined ? undefined : safeLine(textOf(instance ?? task ?? source) + retry);
    const fields = Object.keys(record).flatMap((key) => (OWN_FIELDS.has(key) ? [] : fieldText(key, record[key])));
    // The message is added afterwards: pino-pretty would repaint it, and would see to neither its length nor its lines.
    const head = (this.pretty ??= this.load())({ level, ...(time && { time }), ...(name && { name }) });
    return [head.trimEnd(), message, this.style.dim(safeLine(fields.join(" "), longest))].filter(Boolean).join(" ");
  }

  /** pino-pretty takes longer to load than many runs take in all, so it waits for the first line. */
  private load(): (record: object) => string {
    const { prettyFactory } = createRequire(import.meta.url)("pino-pretty") as typeof PinoPretty;
    return prettyFactory({
      colorize: this.style.colored,
      hideObject: true,
      translateTime: "SYS:HH:MM:ss",
      customPrettifiers: {
        time: (time) => this.style.dim(`[${time as string}]`),
        name: (name) => this.style.cyan(name as string),
      },
    });
  }
}
