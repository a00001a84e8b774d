import { grouped, plural } from "../../util/text.js";
import { clip, fit, widthOf } from "../../util/width.js";
import { endedIn, searchFigures, type SearchProgress } from "./searches.js";
import type { Snapshot } from "./status.js";
import type { Paint, Style } from "./style.js";
import { percentText } from "./text.js";
import { etaText, roughTime, tickingTime } from "./time.js";

const [SHORTEST_BAR, LONGEST_BAR] = [6, 30];
const SEPARATOR = " · ";
const GAP = "  ";
const TIME_COLUMNS = 5;
/** Less of a text than this says nothing. */
const SHORTEST_TEXT = 6;
const ROOM_FOR_BOTH = 32;
const MOST_SEARCHES = 3;

type Cell = readonly [text: string, paint?: Paint];

/** Joins cells and cuts the line at `columns`. Paint goes on last, as it has no width. */
function row(cells: readonly Cell[], gap: string, columns: number): string {
  const parts: string[] = [];
  let room = columns;
  for (const [text, paint = String] of cells) {
    if (text === "") continue;
    if (parts.length > 0 && room < Math.min(SHORTEST_TEXT, widthOf(text))) break;
    const kept = clip(text, room);
    parts.push(paint(kept));
    room -= widthOf(kept) + gap.length;
  }
  return parts.join(gap);
}

function header(snapshot: Snapshot, columns: number, style: Style): string {
  const { counts, done, total, elapsed, remaining, cancelling } = snapshot;
  const tally: Cell = [`${grouped(done)}/${grouped(total)}`];
  const cached: Cell = [counts.cached > 0 ? `${grouped(counts.cached)} cached` : ""];
  // A failed trial is counted on the line of its search.
  const faults = counts.failed - (snapshot.failedInTrials ?? 0);
  const failed: Cell = [faults > 0 ? `${grouped(faults)} failed` : "", style.red];
  const time: Cell = [roughTime(elapsed)];
  const eta = remaining === undefined ? "" : etaText(remaining);
  const outlook: Cell = cancelling ? ["cancelling", style.yellow] : [eta];

  let figures = [tally, cached, failed, time, outlook].filter(([text]) => text);
  let name = clip(snapshot.name, Math.floor(columns / 4));
  const roomForBar = (): number =>
    columns - (name ? widthOf(name) + 1 : 0) - 1 - figures.map(([text]) => text).join(SEPARATOR).length;
  // What matters least gives way first.
  if (roomForBar() < SHORTEST_BAR) figures = figures.filter((cell) => cell !== cached);
  if (roomForBar() < SHORTEST_BAR) name = "";
  if (roomForBar() < 0) figures = figures.filter((cell) => cell !== time);
  if (roomForBar() < SHORTEST_BAR) return row(figures, SEPARATOR, columns);

  // A bar of steady length does not jump each time a figure gains a digit.
  const length = Math.min(roomForBar(), LONGEST_BAR, Math.max(SHORTEST_BAR, Math.floor(columns / 4)));
  const filled = total === 0 ? length : Math.floor((length * Math.min(done, total)) / total);
  const paint = faults > 0 ? style.red : style.green;
  const bar = paint("█".repeat(filled)) + style.dim("░".repeat(length - filled));
  return [style.bold(name), bar, row(figures, SEPARATOR, columns)].filter(Boolean).join(" ");
}

function workerRows(workers: Snapshot["workers"], columns: number, style: Style): string[] {
  const widest = (texts: string[], share: number): number =>
    Math.min(Math.max(0, ...texts.map(widthOf)), Math.ceil(columns * share));
  const resourceColumns = widest(
    workers.map(({ resource }) => resource),
    1 / 5,
  );
  const instanceColumns = widest(
    workers.map(({ work }) => work?.instance ?? ""),
    1 / 3,
  );
  return workers.map(({ resource, work }) => {
    const name: Cell = [GAP + fit(resource, resourceColumns), style.dim];
    if (!work) return row([name, ["idle", style.dim]], GAP, columns);
    const cells: Cell[] = [
      name,
      [fit(work.instance, instanceColumns), style.cyan],
      [tickingTime(work.ms).padStart(TIME_COLUMNS)],
    ];
    const percent = work.fraction === undefined ? "" : percentText(work.fraction).padStart(4);
    const progress = [`${percent} ${work.message}`.trimEnd(), work.metrics].filter(Boolean).join(GAP);
    // A long message leaves half of the room to the config, unless there is too little for both.
    const room = columns - cells.reduce((sum, [text]) => sum + widthOf(text) + GAP.length, 0);
    const roomForConfig =
      work.config && room >= ROOM_FOR_BOTH
        ? Math.min(widthOf(work.config) + GAP.length, Math.floor(room / (work.metrics ? 4 : 2)))
        : 0;
    const shown =
      room - roomForConfig < percent.length + SHORTEST_TEXT ? percent : clip(progress, room - roomForConfig);
    return row([...cells, [shown], [work.config, style.dim]], GAP, columns);
  });
}

function searchRow(search: SearchProgress, columns: number, style: Style): string {
  const figures = searchFigures(search).join(SEPARATOR);
  return row([[GAP + search.name, style.bold], [figures], [search.best?.params ?? "", style.dim]], GAP, columns);
}

/** The live display of one run: a bar, and a line for each worker that there is room for. */
export function panelLines(snapshot: Snapshot, columns: number, rows: number, style: Style): string[] {
  const { workers, waits = [], searches = [] } = snapshot;
  const mostSearches = Math.min(MOST_SEARCHES, searches.length, rows - 3);
  if (mostSearches > 0) {
    const isOver = (search: SearchProgress): number => Number(endedIn(search) === search.trials);
    const shown = searches.toSorted((a, b) => isOver(a) - isOver(b)).slice(0, mostSearches);
    const [top, ...rest] = panelLines({ ...snapshot, searches: [] }, columns, rows - shown.length, style);
    return [top!, ...shown.map((search) => searchRow(search, columns, style)), ...rest];
  }
  if (waits.length > 0 && rows > 3)
    return [
      ...panelLines({ ...snapshot, waits: [] }, columns, rows - 1, style),
      style.dim(clip(GAP + waits.join(SEPARATOR), columns)),
    ];
  const top = header(snapshot, columns, style);
  if (workers.length < rows) return [top, ...workerRows(workers, columns, style)];
  if (rows < 2) return [top];

  const busy = workers.filter(({ work }) => work);
  const shown = [...busy, ...workers.filter(({ work }) => !work)].slice(0, rows - 2);
  const hidden = plural(workers.length - shown.length, shown.length > 0 ? "more worker" : "worker");
  const rest = `${GAP}… ${hidden}, ${grouped(Math.max(0, busy.length - shown.length))} busy`;
  return [top, ...workerRows(shown, columns, style), style.dim(clip(rest, columns))];
}
