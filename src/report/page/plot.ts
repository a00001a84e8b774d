import { Chart, REACH } from "./chart.js";
import type { Cell, Column, Sweep } from "./data.js";
import { el, key, picker, setPickers } from "./dom.js";
import { cellText, grouped } from "./format.js";
import { scaleOf, valuesIn, type Scale } from "./scale.js";
import { SERIES, seriesColor } from "./surface.js";

/** Such an axis repeats an experiment, and is seldom the one to look at first. */
export const REPEAT = /\b(fold|seed|trial|repeat)$/i;

/** How many different values it has. Counting stops where more would tell nothing. */
function varietyOf({ cells }: Column): number {
  const seen = new Set<Cell>();
  for (const cell of cells) if (seen.add(cell).size === 1000) break;
  return seen.size;
}

/** One column of a sweep against another, coloured by a third. */
export class Plot {
  readonly element: HTMLElement;
  private readonly chart: Chart;
  private readonly legend = el("div", { class: "legend" });
  private readonly scales = new Map<Column, Scale>();
  private readonly pickers = el("div", { class: "tools" });
  private readonly chosen: { x?: Column; y?: Column; hue?: Column | null } = {};
  private sweep!: Sweep;
  private variety = new Map<Column, number>();
  private x!: Column;
  private y!: Column;
  private hue: Column | undefined;
  private hues = new Map<Cell, number>();
  /** By row. NaN for one that is not drawn. */
  private xs: number[] = [];
  private ys: number[] = [];
  private selected = -1;

  constructor(onPick: (row: number) => void) {
    this.chart = new Chart(
      () => this.paint(),
      (place) => place && this.describe(this.rowAt(place.x, place.y)),
    );
    this.chart.surface.canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const row = this.rowAt(offsetX, offsetY);
      if (row >= 0) onPick(row);
    });
    this.element = el("div", { class: "plot" }, this.pickers, this.chart.element, this.legend);
  }

  /** Keeps the columns that the reader has chosen. */
  update(sweep: Sweep): void {
    this.sweep = sweep;
    this.scales.clear();
    this.variety = new Map(sweep.columns.map((column) => [column, varietyOf(column)]));
    this.choose({});
  }

  mark(row: number): void {
    this.selected = row;
    this.chart.surface.redraw();
  }

  private choose(changes: Plot["chosen"]): void {
    Object.assign(this.chosen, changes);
    const {
      sweep: { columns },
      variety,
      chosen,
    } = this;
    const varied = columns.filter((column) => variety.get(column)! > 1);
    const interestOf = (column: Column): number => (REPEAT.test(column.heading) ? 0 : variety.get(column)!);
    const configs = varied.filter(({ role }) => role === "config").sort((a, b) => interestOf(b) - interestOf(a));
    const measures = varied.filter(
      ({ role, cells }) => role === "output" && cells.some((cell) => typeof cell === "number"),
    );
    const hues = varied.filter((column) => variety.get(column)! <= SERIES);
    const like = (old: Column | null | undefined, list = columns): Column | undefined =>
      list.find(({ heading, role }) => heading === old?.heading && role === old.role);
    this.x = like(chosen.x) ?? configs[0] ?? columns[0]!;
    this.y =
      like(chosen.y) ??
      measures.find(({ heading }) => /(loss|error|accuracy|score)$/i.test(heading)) ??
      measures[0] ??
      columns.at(-1)!;
    this.hue =
      chosen.hue === undefined ? configs.slice(1).find((column) => hues.includes(column)) : like(chosen.hue, hues);
    const headings = (list: readonly Column[]): string[] => list.map(({ heading }) => heading);
    const pickers = [
      picker("Plot", headings(columns), columns.indexOf(this.y), (i) => this.choose({ y: columns[i] })),
      picker("against", headings(columns), columns.indexOf(this.x), (i) => this.choose({ x: columns[i] })),
      picker("coloured by", ["none", ...headings(hues)], hues.indexOf(this.hue!) + 1, (i) =>
        this.choose({ hue: hues[i - 1] ?? null }),
      ),
    ];
    setPickers(this.pickers, pickers.slice(0, hues.length > 0 ? 3 : 2));
    this.scale();
  }

  private scale(): void {
    const { hue, x, y } = this;
    for (const column of [x, y]) if (!this.scales.has(column)) this.scales.set(column, scaleOf(column));
    this.hues = new Map(hue && valuesIn(hue).map((value, i) => [value, i]));
    const [across, up] = [this.scales.get(x)!, this.scales.get(y)!];
    const unplaced = x.cells.filter((cell, row) => Number.isNaN(across.at(cell) + up.at(y.cells[row]!))).length;
    this.legend.replaceChildren(...[...this.hues].map(([value, i]) => key(cellText(hue!, value), seriesColor(i))));
    if (hue) this.legend.prepend(el("span", { class: "muted" }, hue.heading));
    if (hue?.cells.includes(null)) this.legend.append(key("no value", "muted"));
    if (unplaced > 0)
      this.legend.append(el("span", { class: "muted" }, `${grouped(unplaced)} without a value to plot`));
    this.chart.set(y.heading, x.heading, across, up);
  }

  /** A row that has no value to be coloured by comes after all that have. */
  private hueOf(row: number): number {
    return this.hues.get(this.hue?.cells[row] ?? null) ?? this.hues.size;
  }

  private describe(row: number): string[] | undefined {
    if (row < 0) return undefined;
    const { node, columns } = this.sweep;
    const shown = columns.filter((column) => column.role === "config" || column === this.x || column === this.y);
    return [
      `${node}[${columns[0]!.cells[row]}]`,
      ...shown.map((column) => `${column.heading} = ${cellText(column, column.cells[row]!)}`),
    ];
  }

  private rowAt(offsetX: number, offsetY: number): number {
    let [nearest, least] = [-1, REACH ** 2];
    this.xs.forEach((x, row) => {
      const distance = (x - offsetX) ** 2 + (this.ys[row]! - offsetY) ** 2;
      if (distance < least) [nearest, least] = [row, distance];
    });
    return nearest;
  }

  private paint(): void {
    const { chart, x, y, hues } = this;
    // Where there is room, the colours stand side by side.
    const step = hues.size > 1 ? Math.min(11, (0.6 * this.scales.get(x)!.band * chart.box.width) / hues.size) : 0;
    this.xs = x.cells.map((cell, row) => chart.x(cell) + step * (this.hueOf(row) - (hues.size - 1) / 2));
    this.ys = y.cells.map((cell) => chart.y(cell));
    this.paintPoints();
  }

  private paintPoints(): void {
    const { chart, xs, ys, selected } = this;
    const { surface } = chart;
    const radius = xs.length > 3000 ? 1.5 : xs.length > 300 ? 2.5 : 4;
    // Of points that would cover each other, one is enough.
    const taken = new Set<number>();
    surface.pen.globalAlpha = 0.8;
    xs.forEach((x, row) => {
      const hue = this.hueOf(row);
      const spot = ((Math.round(x / 2) << 12) + Math.round(ys[row]! / 2)) * (SERIES + 1) + hue;
      if (Number.isNaN(x + ys[row]!) || taken.has(spot)) return;
      taken.add(spot);
      const color = this.hue && hue === this.hues.size ? "muted" : seriesColor(hue);
      if (radius < 2) surface.fill(color, x - 1, ys[row]! - 1, 2, 2);
      else chart.mark("dot", x, ys[row]!, radius, surface.color(color));
    });
    surface.pen.globalAlpha = 1;
    if (selected >= 0) chart.mark("ring", xs[selected]!, ys[selected]!, radius + 3, surface.color("ink"));
  }
}
