import type { RunError } from "../../model/result.js";
import { trialAxisIn } from "../../model/search.js";
import type { RunEvent, RunView } from "../../run/index.js";
import { showConfig } from "../../util/known-secrets.js";
import { printable } from "../../util/printable.js";
import { plural } from "../../util/text.js";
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
/** Past this many, a failure gets no report, and its sort only a line at the end. */
const MOST_REPORTS_OF_ALL = 30;
/** A search expects some trials to fail, so only the first of each sort gets a line. */
const MOST_TRIAL_LINES = 5;
const MOST_FOLDED_LINES = 20;
const MOST_EARLIER_LINES = 5;
const LAST_LOG_LINES = 8;
const LONGEST_CONFIG = 2000;
const [RETRY_BURST, RETRIES_PER_SECOND] = [20, 1];

/** Failures of one task, of one kind, from one place, whose messages differ in nothing but numbers. */
interface Sort {
  readonly task: string;
  /** What it has in common with sorts whose messages only begin alike, as when they go on to name a file. */
  readonly family: string;
  shown: number;
  folded: number;
  firstFolded: string;
}

/** Says how to run what `only` names: a heading, and what to type. */
export type Rerun = (only: string, redact: (text: string) => string) => readonly string[];

/** Words failures and retries, and folds them when there are many. */
export class Failures {
  private readonly sorts = new Map<string, Sort>();
  private readonly retries = new TokenBucket(RETRY_BURST, RETRIES_PER_SECOND);
  private reports = 0;
  private readonly reportsOfFamily = new Map<string, number>();
  private foldedRetries = 0;
  private foldedHandled = 0;
  /** The first two instances that have failed the run. */
  private readonly firstFailed: number[] = [];
  private readonly sortsInTrials = new Set<string>();
  private foldedInTrials = 0;

  constructor(
    private readonly view: RunView,
    private readonly format: LogFormat,
    private readonly style: Style,
  ) {}

  /** Gives nothing for a failure that is folded. */
  failed(event: Failed, elapsed: number): string[] {
    const { vertex, error } = event;
    if (this.isOfTrial(event)) return this.ofTrial(event);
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

    if (this.firstFailed.length < 2) this.firstFailed.push(vertex);
    const task = graph.nodeOf[vertex]!.callee!.path;
    const wording = error.message.replace(/\d+/g, "0");
    const family = [task, error.kind, error.name, error.code, userFrames(error)[0], wording.split(" ", 1)].join("\n");
    const key = `${family}\n${wording}`;
    if (!this.sorts.has(key)) this.sorts.set(key, { task, family, shown: 0, folded: 0, firstFolded: "" });
    const sort = this.sorts.get(key)!;
    const ofFamily = this.reportsOfFamily.get(family) ?? 0;
    const isDue = this.reports < MOST_REPORTS ? sort.shown < MOST_ALIKE : ofFamily === 0;
    if (isDue && this.reports < MOST_REPORTS_OF_ALL) {
      this.reportsOfFamily.set(family, ofFamily + 1);
      sort.shown++;
      this.reports++;
      return this.report(event);
    } else if (sort.folded++ === 0) sort.firstFolded = safeLine(headline(error), 120);
    return [];
  }

  isOfTrial({ vertex, error }: Failed): boolean {
    return error.handled === true && vertex >= 0 && trialAxisIn(this.view.graph.nodeOf[vertex]!.axes) !== undefined;
  }

  private ofTrial({ vertex, error }: Failed): string[] {
    const sort = [error.task, error.name, error.message.replace(/-?\d[\d.]*(e[-+]?\d+)?/g, "0")].join("\n");
    if (this.sortsInTrials.has(sort) || this.sortsInTrials.size === MOST_TRIAL_LINES)
      return (this.foldedInTrials++, []);
    this.sortsInTrials.add(sort);
    const what = `${this.nameOf(vertex)} ${VERBS[error.kind]}: ${safeLine(headline(error))}`;
    return [`${this.style.yellow("warning:")} ${what}`];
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
    const sorts = [...this.sorts.values()].filter(({ folded }) => folded > 0);
    const sizes = new Map<string, number>();
    for (const { family } of sorts) sizes.set(family, (sizes.get(family) ?? 0) + 1);
    // An odd message must not be crowded out by a thousand that each name another file.
    sorts.sort((a, b) => sizes.get(a.family)! - sizes.get(b.family)!);
    const unlisted = sorts.splice(MOST_FOLDED_LINES).reduce((sum, { folded }) => sum + folded, 0);
    const lines = sorts.map(({ task, folded, firstFolded }) =>
      red(`… and ${plural(folded, "more failure")} of ${safeLine(task)} like ${firstFolded}`),
    );
    if (unlisted > 0) lines.push(red(`… and ${plural(unlisted, "failure")} with other messages`));
    if (this.foldedHandled > 0) lines.push(yellow(`… and ${plural(this.foldedHandled, "more handled failure")}`));
    if (this.foldedInTrials > 0)
      lines.push(yellow(`… and ${plural(this.foldedInTrials, "more failure")} in trials, which millrace report shows`));
    if (this.foldedRetries > 0) lines.push(yellow(`… and ${plural(this.foldedRetries, "more retry", "more retries")}`));
    return lines;
  }

  /** For the end of the run. A run that keeps no record cannot be asked for `failed`. */
  rerunLines(rerun: Rerun | undefined): string[] {
    const { graph, store, secrets, isInspected } = this.view;
    const [first, second] = this.firstFailed;
    if (!rerun || first === undefined || isInspected) return [];
    const only = second !== undefined && store ? "failed" : graph.instanceName(first);
    const [heading = "", text = ""] = rerun(only, (word) => secrets.redact(word));
    return [`  ${this.style.dim(heading)}`, `    ${printable(text)}`];
  }

  private nameOf(vertex: number): string {
    const config = shortConfig(this.view.graph.config(vertex), this.view.secrets);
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
    const earlier = [...new Set(error.earlierAttempts?.map(headline))].filter((line) => line !== headline(error));
    const details = [
      ...(config ? [`${dim("config:")} ${config}`] : []),
      ...thrownLines(error, this.style),
      ...earlier.slice(0, MOST_EARLIER_LINES).map((line) => `${dim("earlier attempt:")} ${safeLine(line)}`),
      ...(logged.length > 0 ? [dim("last log lines:"), ...logged.map((line) => `    ${line}`)] : []),
      ...(worker ? [`${dim("log:")} ${shortPath(worker.logFile)}`] : []),
    ];
    return ["", bold(red(`✗ ${safeLine(instance)} ${verb}`)) + where, ...details.map((line) => `  ${line}`), ""];
  }
}
