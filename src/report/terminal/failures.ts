import type { RunError } from "../../model/result.js";
import type { RunEvent, RunView } from "../../run/index.js";
import { plural, showConfig } from "../../util/text.js";
import { lastLogLines } from "./last-lines.js";
import type { LogFormat } from "./log-format.js";
import { headline, thrownLines, userFrames, VERBS } from "./stack.js";
import type { Style } from "./style.js";
import { safeLine, shortConfig, shortPath } from "./text.js";
import { exactTime } from "./time.js";
import { TokenBucket } from "./token-bucket.js";

type Failed = Extract<RunEvent, { type: "failed" }>;
type Retrying = Extract<RunEvent, { type: "retrying" }>;

const MOST_ALIKE = 3;
/** Past this many reports, only the first failure of each sort gets one. */
const MOST_REPORTS = 10;
const MOST_SORTS = 20;
const LAST_LOG_LINES = 8;
const LONGEST_CONFIG = 2000;
const [RETRY_BURST, RETRIES_PER_SECOND] = [20, 1];

/** Failures of one task, of one kind, from one place. */
interface Sort {
  readonly task: string;
  shown: number;
  folded: number;
  firstFolded: string;
}

/** Words failures and retries, and folds them when there are many. */
export class Failures {
  private readonly sorts = new Map<string, Sort>();
  private readonly retries = new TokenBucket(RETRY_BURST, RETRIES_PER_SECOND);
  private reports = 0;
  private unsorted = 0;
  private foldedRetries = 0;
  private foldedHandled = 0;

  constructor(
    private readonly view: RunView,
    private readonly format: LogFormat,
    private readonly style: Style,
  ) {}

  /** Gives nothing for a failure that is folded. */
  failed(event: Failed, elapsed: number): string[] {
    const { vertex, error } = event;
    if (error.handled)
      return this.brief(
        "warning:",
        `${vertex < 0 ? safeLine(error.task) : this.nameOf(vertex)} ${VERBS[error.kind]}`,
        error,
        elapsed,
      );
    if (vertex < 0) return error.kind === "cancelled" ? [] : this.report(event);
    const { graph } = this.view;
    // Whoever cancelled the run has no use for the stack of an AbortError.
    if (error.kind === "cancelled") return [this.style.yellow(`${this.nameOf(vertex)} ${VERBS.cancelled}`)];

    const task = graph.nodeOf[vertex]!.callee!.path;
    const place = userFrames(error)[0] ?? error.message.slice(0, 200).replace(/\d+/g, "");
    const key = [task, error.kind, error.name, error.code, place].join("\n");
    if (!this.sorts.has(key) && this.sorts.size < MOST_SORTS)
      this.sorts.set(key, { task, shown: 0, folded: 0, firstFolded: "" });
    const sort = this.sorts.get(key);
    if (!sort) this.unsorted++;
    else if (sort.shown < (this.reports < MOST_REPORTS ? MOST_ALIKE : 1)) {
      sort.shown++;
      this.reports++;
      return this.report(event);
    } else if (sort.folded++ === 0) sort.firstFolded = safeLine(headline(error), 120);
    return [];
  }

  retrying({ vertex, error, attempt }: Retrying, elapsed: number): string[] {
    return this.brief("retrying:", `${this.nameOf(vertex)} ${VERBS[error.kind]} on attempt ${attempt}`, error, elapsed);
  }

  /** One line for a failure that the run goes on from. */
  private brief(label: string, what: string, error: RunError, elapsed: number): string[] {
    this.retries.refill(elapsed);
    if (this.retries.take()) return [`${this.style.yellow(label)} ${what}: ${safeLine(headline(error))}`];
    if (error.handled) this.foldedHandled++;
    else this.foldedRetries++;
    return [];
  }

  /** What was folded, for the end of the run. */
  folded(): string[] {
    const { red, yellow } = this.style;
    const lines = [...this.sorts.values()]
      .filter(({ folded }) => folded > 0)
      .map(({ task, folded, firstFolded }) =>
        red(`… and ${plural(folded, "more failure")} of ${safeLine(task)} like ${firstFolded}`),
      );
    if (this.unsorted > 0) lines.push(red(`… and ${plural(this.unsorted, "other failure")}`));
    if (this.foldedHandled > 0) lines.push(yellow(`… and ${plural(this.foldedHandled, "more handled failure")}`));
    if (this.foldedRetries > 0) lines.push(yellow(`… and ${plural(this.foldedRetries, "more retry", "more retries")}`));
    return lines;
  }

  private nameOf(vertex: number): string {
    const config = shortConfig(this.view.graph.config(vertex));
    return safeLine(this.view.graph.instanceName(vertex)) + (config && ` (${config})`);
  }

  private report({ vertex, error, timing }: Failed): string[] {
    const { graph, workers } = this.view;
    const { bold, dim, red } = this.style;
    const instance = vertex < 0 ? error.task : graph.instanceName(vertex);
    const worker = timing && workers[timing.worker];
    const own = error.name === "EncodeError" ? "returned what cannot be passed on" : VERBS[error.kind];
    const verb = vertex < 0 ? (error.kind === "threw" ? "failed" : "cannot go on") : own;
    const where = worker ? ` after ${exactTime(timing.ms)} on ${safeLine(worker.resource.id)}` : "";
    const config = safeLine(showConfig(error.config), LONGEST_CONFIG);
    const logged = worker ? lastLogLines(worker.logFile, instance, this.format, LAST_LOG_LINES) : [];
    const details = [
      ...(config ? [`${dim("config:")} ${config}`] : []),
      ...thrownLines(error, this.style),
      ...(logged.length > 0 ? [dim("last log lines:"), ...logged.map((line) => `    ${line}`)] : []),
      ...(worker ? [`${dim("log:")} ${shortPath(worker.logFile)}`] : []),
    ];
    return ["", bold(red(`✗ ${safeLine(instance)} ${verb}`)) + where, ...details.map((line) => `  ${line}`), ""];
  }
}
