import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Failure } from "../../records/format.js";
import { Configs } from "../../records/stored-values.js";
import type { ShownFailure } from "../page/data.js";
import { time } from "../page/format.js";
import { lastLogLines } from "../terminal/last-lines.js";
import { LogFormat, type LogRecord } from "../terminal/log-format.js";
import { headline, thrownLines, VERBS } from "../terminal/stack.js";
import { styleOf } from "../terminal/style.js";
import { safeLine } from "../terminal/text.js";
import type { Cells } from "./cells.js";
import type { ReportedRun } from "./reported-run.js";

const MOST_SHOWN = 100;
const LAST_LOG_LINES = 30;
/** How far the time of a log line may be from its attempt's, since they are read from different clocks. */
const CLOCK_SLACK_MS = 5;
const PLAIN = styleOf(false);

const isMild = ({ error, retriedAttempt }: Failure): boolean =>
  error.handled === true || retriedAttempt !== undefined || error.kind === "cancelled";

/** The gravest first. Each sort of failure gets its turn, so that a flood of one does not hide another. */
function chosen({ failures, record }: ReportedRun): Failure[] {
  const seen = new Map<string, number>();
  const ranked = failures.map((failure, position) => {
    const { vertex, error } = failure;
    const sort = [record.vertices[vertex]?.label?.callee, error.kind, error.name, isMild(failure)].join();
    seen.set(sort, (seen.get(sort) ?? 0) + 1);
    return { failure, position, turn: seen.get(sort)!, mildness: Number(isMild(failure)) };
  });
  return ranked
    .sort((a, b) => a.turn - b.turn || a.mildness - b.mildness)
    .slice(0, MOST_SHOWN)
    .sort((a, b) => a.mildness - b.mildness || a.position - b.position)
    .map(({ failure }) => failure);
}

function logOf({ run }: ReportedRun, { timing, retriedAttempt }: Failure, instance: string, format: LogFormat): string {
  if (!timing) return "";
  const file = join(run.logDir, `worker-${timing.worker}.log`);
  if (!existsSync(file)) return `(The store has no log of worker ${timing.worker}.)`;
  const middle = run.clockStartedAt + timing.start + timing.ms / 2;
  const belongs = ({ attempt = 1, time: loggedAt = 0 }: LogRecord): boolean =>
    (retriedAttempt === undefined || attempt === retriedAttempt) &&
    // The instances of all a service's requests have the same names.
    (run.kind !== "service" || Math.abs(loggedAt - middle) <= timing.ms / 2 + CLOCK_SLACK_MS);
  return lastLogLines(file, instance, format, LAST_LOG_LINES, belongs).join("\n");
}

export function failuresOf(reported: ReportedRun, cells: Cells, barOf: (failure: Failure) => number): ShownFailure[] {
  const { run, record } = reported;
  const [configs, format] = [new Configs(record.layouts), new LogFormat(PLAIN)];
  return chosen(reported).map((failure) => {
    const { vertex, error, timing, retriedAttempt } = failure;
    const instance = record.instance(vertex);
    const where = timing ? ` after ${time(timing.ms)} on worker ${timing.worker}` : "";
    const sequel = retriedAttempt ? `, attempt ${retriedAttempt}, retried` : error.handled ? ", handled" : "";
    const config = instance ? cells.ofConfig(configs.of(instance)) : [];
    return {
      name: safeLine(instance?.name ?? (vertex < 0 ? run.pipeline : "(unknown)")),
      verdict: VERBS[error.kind] + where + sequel,
      isMild: isMild(failure),
      headline: safeLine(headline(error), 200),
      config: config.map(([name, cell]) => `${safeLine(name)} = ${cell}`).join(", "),
      stack: thrownLines(error, PLAIN).join("\n"),
      log: instance ? logOf(reported, failure, instance.name, format) : "",
      bar: barOf(failure),
    };
  });
}
