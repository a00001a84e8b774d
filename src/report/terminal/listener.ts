// Reports only watch, and change nothing in a run: `terminal/` while it goes, `logs/`, `html/` and `page/` from what it
// recorded, and `graph/` from a trace. Users' text is escaped for wherever it is shown.
import type { RunSettings } from "../../config/run-options.js";
import type { Listener, RunEvent, RunView } from "../../run/index.js";
import { CTRL_C } from "./ctrl-c.js";
import { Failures, type Rerun } from "./failures.js";
import { cancellingLine, progressLine, startLine, summaryLines, warningLine } from "./lines.js";
import { LogFeed } from "./log-feed.js";
import { LogFormat } from "./log-format.js";
import { panelLines } from "./panel.js";
import { sharedScreen, type Panel } from "./screen.js";
import { Status } from "./status.js";
import { isInteractive, styleOf, wantsColor } from "./style.js";

/** The first tick is also the first frame, so a run that is shorter draws nothing. */
const TICK_MS = 100;
/** Progress lines grow rarer as a run goes on, so that a night's run does not fill a CI log. */
const PROGRESS_LINES = { firstMs: 2000, leastGapMs: 5000, mostGapMs: 60_000, shareOfElapsed: 1 / 4 };

type Settings = Pick<RunSettings, "isolation" | "signal"> & { readonly rerun?: Rerun | undefined };

/** Shows one run on stderr, from its start to its summary. */
class RunDisplay {
  private readonly screen = sharedScreen();
  private readonly style = styleOf(wantsColor());
  private readonly status: Status;
  private readonly logs: LogFeed;
  private readonly failures: Failures;
  private readonly live: boolean;
  private readonly ticker: NodeJS.Timeout;
  private ticked = false;
  private nextProgressLine = PROGRESS_LINES.firstMs;

  constructor(
    private readonly view: RunView,
    private readonly settings: Settings,
  ) {
    const format = new LogFormat(this.style);
    this.status = new Status(view);
    this.logs = new LogFeed(view, format, this.style);
    this.failures = new Failures(view, format, this.style);
    // An inline task holds this thread: a live display would freeze, and its signal handler would hold up Ctrl-C.
    const inline = view.graph.callees.some(({ task }) => task.options.isolation === "inline");
    this.live = isInteractive() && !inline && settings.isolation !== "inline";
    if (this.live) this.screen.add(this.panel);
    else this.screen.print([startLine(view)]);
    this.ticker = setInterval(() => this.tick(), TICK_MS).unref();
  }

  on(event: RunEvent): void {
    const { status, style } = this;
    switch (event.type) {
      case "activity":
        return status.noteActivity(event);
      case "waiting":
        return void (status.waits = event.waits);
      case "progress":
        return status.noteProgress(event);
      case "metrics":
        return status.noteMetrics(event);
      case "trial":
        return status.searches.note(event);
      case "pruned":
        return void (event.isSkipped && status.searches.spared++);
      case "retrying":
        if (event.timing) status.noteRetry(event.timing.worker);
        return this.tell(this.failures.retrying(event, status.elapsed));
      case "failed":
        if (this.failures.isOfTrial(event)) status.failedInTrials++;
        return this.tell(this.failures.failed(event, status.elapsed));
      case "warning":
        return this.tell([warningLine(event.message, style)]);
      case "cancelling":
        status.cancelling = true;
        return this.tell([cancellingLine(event.graceMs, this.settings.signal?.reason === CTRL_C, style)]);
      case "ended":
        this.stop();
        return this.screen.print([
          ...this.logs.finish(status.elapsed),
          ...this.failures.folded(),
          ...summaryLines(this.view, event, style, status.searches),
          ...this.failures.rerunLines(this.settings.rerun),
        ]);
    }
  }

  stop(): void {
    clearInterval(this.ticker);
    this.screen.remove(this.panel);
  }

  private readonly panel: Panel = (columns, rows) =>
    this.ticked ? panelLines(this.status.snapshot(), columns, rows, this.style) : [];

  /** Prints news after the log lines that led up to it. */
  private tell(lines: readonly string[]): void {
    if (lines.length > 0) this.screen.print([...this.logs.poll(this.status.elapsed), ...lines]);
  }

  private tick(): void {
    const { elapsed } = this.status;
    this.ticked = true;
    this.screen.print(this.logs.poll(elapsed));
    if (this.live) return this.screen.draw();
    if (elapsed < this.nextProgressLine) return;
    const { leastGapMs, mostGapMs, shareOfElapsed } = PROGRESS_LINES;
    this.nextProgressLine = elapsed + Math.min(mostGapMs, Math.max(leastGapMs, elapsed * shareOfElapsed));
    this.screen.print([progressLine(this.status.snapshot())]);
  }
}

/** Shows a run's progress, log lines, failures and summary on stderr. */
export function terminalListener(settings: Settings): Listener {
  let display: RunDisplay | undefined;
  return {
    on(event) {
      if (event.type === "settled") return;
      if (event.type === "started") display = new RunDisplay(event.view, settings);
      else display?.on(event);
    },
    // A fault in the engine ends a run with no `ended` event.
    close: async () => display?.stop(),
  };
}
