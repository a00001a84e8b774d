import { CurvesPanel } from "./curves.js";
import type { PageData, Sweep } from "./data.js";
import { el, picker, section } from "./dom.js";
import { failuresSection } from "./failures.js";
import { grouped } from "./format.js";
import { graph } from "./graph.js";
import { header } from "./header.js";
import { Plot } from "./plot.js";
import { SearchPanel } from "./searches.js";
import { Table } from "./table.js";
import { TimelinePanel } from "./timeline.js";
import { utilisation } from "./utilisation.js";

const sizeOf = ({ columns }: Sweep): number => columns[0]!.cells.length;

/** The largest that has numbers to compare, or else the largest. */
function mostTelling(sweeps: readonly Sweep[]): number {
  const hasNumbers = ({ columns }: Sweep): number =>
    Number(columns.some(({ role, cells }) => role === "output" && cells.some((cell) => typeof cell === "number")));
  return sweeps.indexOf(sweeps.toSorted((a, b) => hasNumbers(b) - hasNumbers(a) || sizeOf(b) - sizeOf(a))[0]!);
}

function sweepsSection(sweeps: readonly Sweep[]): HTMLElement {
  const body = el("div", { class: "sweep" });
  const show = (i: number): void => {
    const plot: Plot = new Plot(sweeps[i]!, (row) => table.select(row));
    const table = new Table(sweeps[i]!.columns, (row) => plot.mark(row));
    body.replaceChildren(table.element, plot.element);
  };
  const first = mostTelling(sweeps);
  show(first);
  const names = sweeps.map((sweep) => `${sweep.node} (${grouped(sizeOf(sweep))})`);
  return section("sweeps", "Sweeps", [picker("Task", names, first, show)], body);
}

const data = JSON.parse(document.getElementById("data")!.textContent) as PageData;
const timeline = data.timeline.bars.start.length > 0 ? new TimelinePanel(data) : undefined;
const failures = data.failures.length > 0 && failuresSection(data, timeline);
const hasFailed = data.failures.some(({ isMild }) => !isMild);
const pair = [graph(data, timeline), timeline && utilisation(data)].filter((part) => part !== undefined);
const { searches = [], curves = [] } = data;
const measured = [
  searches.length > 0 && new SearchPanel(searches).element,
  curves.length > 0 && new CurvesPanel(curves).element,
];
const above = [hasFailed && failures, ...measured, timeline?.element].filter((part) => !!part);
const below = [data.sweeps.length > 0 && sweepsSection(data.sweeps), !hasFailed && failures].filter((part) => !!part);

document.body.append(
  header(data, [...above, ...pair, ...below]),
  el("main", {}, ...above, pair.length > 0 && el("div", { class: "pair" }, ...pair), ...below),
);
