import type { RunEvent, RunView } from "../../run/index.js";
import { grouped, plural } from "../../util/text.js";
import { endedIn, searchFigures, searchSummary, type SearchTallies } from "./searches.js";
import type { Snapshot } from "./status.js";
import type { Style } from "./style.js";
import { percentText, safeLine, shortPath } from "./text.js";
import { etaText, exactTime, roughTime } from "./time.js";

const MOST_NAMED = 3;

export function startLine({ runName, runId, graph, workers }: RunView): string {
  // A workflow starts with no instances, and a sweep over files or a computed list adds its own later.
  const isCounted = graph.nodes.length > 0 && !graph.nodes.some(({ kind }) => kind === "list");
  const size = `${isCounted ? `${plural(graph.instances, "instance")} ` : ""}on ${workers.length > 0 ? plural(workers.length, "worker") : "the cluster"}`;
  return `${safeLine(runName)}: ${size} (run ${runId})`;
}

/** What stands in for the live display where there can be none. */
export function progressLine(snapshot: Snapshot): string {
  const { name, counts, done, total, elapsed, remaining, workers, waits = [], searches = [] } = snapshot;
  const figures = [
    `${grouped(done)}/${grouped(total)} done`,
    counts.cached > 0 && `${grouped(counts.cached)} cached`,
    counts.failed > 0 && `${grouped(counts.failed)} failed`,
    `${roughTime(elapsed)} elapsed`,
    remaining !== undefined && etaText(remaining),
  ];
  const running = workers.flatMap(({ work }) => {
    if (!work) return [];
    const percent = work.fraction !== undefined && percentText(work.fraction);
    return [work.instance, percent, work.metrics && `(${work.metrics})`].filter(Boolean).join(" ");
  });
  const more = running.length > MOST_NAMED ? ` and ${running.length - MOST_NAMED} more` : "";
  const doing = running.length > 0 ? `; running ${running.slice(0, MOST_NAMED).join(", ")}${more}` : "";
  const searching = searches
    .filter((search) => endedIn(search) < search.trials)
    .slice(0, MOST_NAMED)
    .map((search) => `${search.name} ${searchFigures(search).join(", ")}`);
  return `${name}: ${figures.filter(Boolean).join(", ")}${[doing, ...searching, ...waits].join("; ")}`;
}

export function warningLine(message: string, style: Style): string {
  return `${style.yellow("warning:")} ${safeLine(message, Infinity)}`;
}

/** `byCtrlC` says that a second Ctrl-C ends the process, which only the command line sees to. */
export function cancellingLine(graceMs: number, byCtrlC: boolean, style: Style): string {
  const grace = graceMs > 0 ? `have ${exactTime(graceMs)} to stop` : "are stopped now";
  return `${style.yellow("cancelling:")} running tasks ${grace}${byCtrlC ? "; Ctrl-C again stops at once" : ""}`;
}

export function summaryLines(
  { runName }: RunView,
  { result, cancelled, ms }: Extract<RunEvent, { type: "ended" }>,
  style: Style,
  searches?: SearchTallies,
): string[] {
  const { ok, runId, logDir } = result;
  const counts = { ...result.counts, skipped: result.counts.skipped - (searches?.spared ?? 0) };
  const name = safeLine(runName);
  const state = ok
    ? style.green(`✓ ${name} finished in`)
    : cancelled
      ? style.yellow(`✗ ${name} was cancelled after`)
      : style.red(`✗ ${name} failed after`);
  const tally = (["ran", "cached", "failed", "skipped"] as const)
    .filter((outcome) => counts[outcome] > 0 || outcome === "ran" || outcome === "cached")
    .map((outcome) => `${grouped(counts[outcome])} ${outcome}`);
  const summary = `${state} ${exactTime(ms)}: ${tally.join(", ")} ${style.dim(`(run ${runId})`)}`;
  const lines = [summary, ...searchSummary(searches?.all ?? [])];
  return ok ? lines : [...lines, `  ${style.dim("logs:")} ${shortPath(logDir)}`];
}
