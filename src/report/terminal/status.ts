import { now } from "../../../workers/clock.js";
import type { Counts } from "../../model/result.js";
import type { RunEvent, RunView } from "../../run/index.js";
import { SearchTallies, type SearchProgress } from "./searches.js";
import { safeLine, shortConfig, shortNumber } from "./text.js";

const FORECAST_EVERY_MS = 1000;
/** The wait after a forecast, as a multiple of what it cost. */
const FORECAST_REST = 100;

/** What a worker is doing. Its texts are safe to print. */
export interface Work {
  readonly instance: string;
  readonly config: string;
  readonly ms: number;
  readonly fraction: number | undefined;
  readonly message: string;
  /** `step 12 loss=0.31` */
  readonly metrics?: string;
}

/** How far a run is, at one moment. Its texts are safe to print. */
export interface Snapshot {
  readonly name: string;
  readonly counts: Readonly<Counts>;
  readonly done: number;
  readonly total: number;
  readonly elapsed: number;
  readonly remaining: number | undefined;
  readonly cancelling: boolean;
  /** What queued instances wait for, besides a worker. */
  readonly waits?: readonly string[];
  readonly searches?: readonly SearchProgress[];
  /** How many of the failed instances only failed a trial. */
  readonly failedInTrials?: number;
  readonly workers: readonly { readonly resource: string; readonly work: Work | undefined }[];
}

type Activity = Extract<RunEvent, { type: "activity" }>;
type Progress = Extract<RunEvent, { type: "progress" }>;
type Metrics = Extract<RunEvent, { type: "metrics" }>;

const MOST_METRICS = 8;

function metricsText({ step, values }: Metrics): string {
  const shown = Object.entries(values)
    .slice(0, MOST_METRICS)
    .map(([name, value]) => `${name}=${shortNumber(value)}`);
  return shown.length === 0 ? "" : safeLine(`step ${shortNumber(step)} ${shown.join(" ")}`);
}

/** Remembers the latest events. It works nothing out until it is asked, since most events are never shown. */
export class Status {
  cancelling = false;
  waits: readonly string[] = [];
  failedInTrials = 0;
  readonly searches = new SearchTallies();
  private readonly startedAt = now();
  private readonly activities: (Activity | undefined)[] = [];
  private readonly progresses: (Progress | undefined)[] = [];
  private readonly metrics: (Metrics | undefined)[] = [];
  private remaining: number | undefined;
  private nextForecast = FORECAST_EVERY_MS / 2;

  constructor(private readonly view: RunView) {}

  get elapsed(): number {
    return now() - this.startedAt;
  }

  noteActivity(activity: Activity): void {
    this.activities[activity.worker] = activity;
    // Activity is only sampled, so an instance's first progress may come before it.
    if (this.progresses[activity.worker]?.vertex !== activity.vertex) this.progresses[activity.worker] = undefined;
  }

  noteProgress(progress: Progress): void {
    this.progresses[progress.worker] = progress;
  }

  noteMetrics(metrics: Metrics): void {
    this.metrics[metrics.worker] = metrics;
  }

  /** The next attempt may follow on the same worker so soon that no change of activity is seen. */
  noteRetry(worker: number): void {
    const activity = this.activities[worker];
    this.activities[worker] = activity && { ...activity, since: this.elapsed };
    this.progresses[worker] = this.metrics[worker] = undefined;
  }

  snapshot(): Snapshot {
    const { counts, graph, runName, workers } = this.view;
    const { elapsed, cancelling } = this;
    const searches = this.searches.all;
    return {
      name: safeLine(runName),
      counts,
      done: counts.ran + counts.cached + counts.failed + (searches.length > 0 && !cancelling ? counts.skipped : 0),
      searches,
      failedInTrials: this.failedInTrials,
      total: graph.instances,
      elapsed,
      remaining: cancelling ? undefined : this.forecast(elapsed),
      cancelling,
      waits: this.waits.map((wait) => safeLine(wait)),
      workers: workers.map(({ resource }, i) => ({ resource: safeLine(resource.id), work: this.workOf(i, elapsed) })),
    };
  }

  private forecast(elapsed: number): number | undefined {
    if (elapsed >= this.nextForecast) {
      this.remaining = this.view.remainingMs();
      this.nextForecast = elapsed + Math.max(FORECAST_EVERY_MS, (this.elapsed - elapsed) * FORECAST_REST);
    }
    return this.remaining;
  }

  private workOf(worker: number, elapsed: number): Work | undefined {
    const activity = this.activities[worker];
    if (!activity || activity.vertex < 0) return undefined;
    const { graph } = this.view;
    const progress = this.progresses[worker]?.vertex === activity.vertex ? this.progresses[worker] : undefined;
    const metrics = this.metrics[worker];
    return {
      metrics: metrics?.vertex === activity.vertex ? metricsText(metrics) : "",
      instance: safeLine(graph.instanceName(activity.vertex)),
      config: shortConfig(graph.config(activity.vertex), this.view.secrets),
      ms: elapsed - activity.since,
      fraction: progress?.fraction,
      message: safeLine(progress?.message ?? ""),
    };
  }
}
