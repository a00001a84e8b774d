import { Chart, markKey, rampColor, rampKey, REACH } from "./chart.js";
import type { Column, Curves, Line } from "./data.js";
import { el, key, picker, section, setPickers } from "./dom.js";
import { cellText, grouped, number } from "./format.js";
import { REPEAT } from "./plot.js";
import { measuredScale, rangeScale, scaleOf, SCALES, valuesIn } from "./scale.js";
import { SERIES, seriesColor } from "./surface.js";

const MOST_IN_TIP = 10;

/** The colour of each row, as CSS or the name of a custom property, and its legend. */
function colouring(column: Column | undefined, rows: number): { colors: string[]; keys: HTMLElement[] } {
  if (!column) return { colors: new Array<string>(rows).fill(seriesColor(0)), keys: [] };
  const values = valuesIn(column);
  const text = (i: number): string => cellText(column, values.at(i)!);
  if (values.length <= SERIES) {
    const keys = values.map((_, i) => key(text(i), seriesColor(i), "rule"));
    const colors = column.cells.map((cell) => (cell === null ? "muted" : seriesColor(values.indexOf(cell))));
    return { colors, keys: [el("span", { class: "muted" }, column.heading), ...keys] };
  }
  const scale = scaleOf(column);
  const colors = column.cells.map((cell) => (Number.isNaN(scale.at(cell)) ? "muted" : rampColor(scale.at(cell))));
  return { colors, keys: [rampKey(column.heading + (scale.isLog ? " (log)" : ""), text(0), text(-1))] };
}

/** How much of the order of the lines' ends goes with a column, from 0 to 1. */
function correlationOf(column: Column, lines: readonly Line[]): number {
  const scale = scaleOf(column);
  const ranked = lines.toSorted(
    (a, b) => (a.values.at(-1) ?? Number.MAX_VALUE) - (b.values.at(-1) ?? Number.MAX_VALUE),
  );
  const groups = new Map<number, number[]>();
  ranked.forEach(({ row }, rank) => {
    const group = Math.floor(scale.at(column.cells[row]!) * 5);
    if (!groups.has(group)) groups.set(group, []);
    groups.get(group)!.push((rank + 0.5) / ranked.length - 0.5);
  });
  const between = [...groups.values()].map((ranks) => ranks.reduce((a, b) => a + b) ** 2 / ranks.length);
  return REPEAT.test(column.heading) ? 0 : (12 * between.reduce((a, b) => a + b, 0)) / ranked.length;
}

/** A chart for each metric of a node, with a line for each instance. `update` keeps what the reader has chosen. */
export class CurvesPanel {
  readonly element: HTMLElement;
  private readonly tools = el("div", { class: "tools" });
  private readonly grid = el("div", { class: "charts" });
  private readonly legend = el("div", { class: "legend" });
  private readonly charts: Chart[] = [];
  private all: readonly Curves[] = [];
  private shown!: Curves;
  private colors: string[] = [];
  private chosen: { node?: string; hue?: string; scale: number } = { scale: 0 };
  private hovered = -1;

  constructor(all: readonly Curves[]) {
    this.element = section("curves", "Metrics", [this.tools], this.grid, this.legend);
    this.update(all);
  }

  update(all: readonly Curves[]): void {
    this.all = all;
    this.element.hidden = all.length === 0;
    if (all.length > 0) this.show();
  }

  private choose(changes: Partial<CurvesPanel["chosen"]>): void {
    Object.assign(this.chosen, changes);
    this.show();
  }

  private show(): void {
    const { all, chosen, charts } = this;
    const largest = all.reduce((a, b) => (b.instances.length > a.instances.length ? b : a));
    const { instances, states, configs, metrics } = (this.shown =
      all.find(({ node }) => node === chosen.node) ?? largest);
    const varied = configs.filter(({ cells }) => new Set(cells).size > 1);
    const labels = instances.map((name, row) =>
      [
        name,
        ...varied
          .slice(0, 3)
          .map((column) => `${column.heading.split(".").at(-1)}=${cellText(column, column.cells[row]!)}`),
      ].join(" "),
    );
    const byInstance: Column = {
      heading: "instance",
      role: "index",
      cells: instances.length <= SERIES ? labels : instances,
    };
    const hues = [...varied, byInstance];
    const correlations = new Map(varied.map((column) => [column, correlationOf(column, metrics[0]!.lines)]));
    const strongest = varied.toSorted((a, b) => correlations.get(b)! - correlations.get(a)!)[0];
    const usual = instances.length <= SERIES && varied.length !== 1 ? byInstance : (strongest ?? byInstance);
    const hue = hues.find(({ heading }) => heading === chosen.hue) ?? usual;
    // New data must not change the colours under the reader.
    if (hue !== byInstance) chosen.hue = hue.heading;
    const { colors, keys } = colouring(instances.length > 1 ? hue : undefined, instances.length);
    this.colors = colors;
    const marks = (["pruned", "failed"] as const).flatMap((state) => {
      const { length } = states.filter((one) => one === state);
      return length > 0 ? markKey(state, `${grouped(length)} ${state}`) : [];
    });
    this.legend.replaceChildren(...keys, ...marks);
    const nodes = all.map((one) => `${one.node} (${grouped(one.instances.length)})`);
    const pickers = [
      picker("Task", nodes, all.indexOf(this.shown), (i) => this.choose({ node: all[i]!.node })),
      picker(
        "coloured by",
        hues.map(({ heading }) => heading),
        hues.indexOf(hue),
        (i) => this.choose({ hue: hues[i]!.heading }),
      ),
      picker("scale", SCALES, chosen.scale, (scale) => this.choose({ scale })),
    ].filter((_, i) => i !== 1 || instances.length > 1);
    setPickers(this.tools, pickers);

    metrics.forEach(({ name, lines }, i) => {
      const chart = (charts[i] ??= new Chart(
        () => this.paint(i),
        (place) => this.hover(i, place),
      ));
      const steps = lines.flatMap((line) => line.steps);
      const across = rangeScale(
        steps.reduce((a, b) => Math.min(a, b)),
        steps.reduce((a, b) => Math.max(a, b)),
        false,
      );
      const values = lines.flatMap((line) => line.values).filter((value) => value !== null);
      chart.set(name, "step", across, measuredScale(values, SCALES[chosen.scale]!));
    });
    if (this.grid.children.length !== metrics.length)
      this.grid.replaceChildren(...charts.slice(0, metrics.length).map(({ element }) => element));
  }

  /** The instance under the pointer stands out in every chart. */
  private hover(metric: number, place: { x: number; y: number } | undefined): string[] | undefined {
    const { instances, states, configs, metrics } = this.shown;
    const [chart, { name, lines }] = [this.charts[metric]!, metrics[metric]!];
    let nearest: { line: Line; i: number } | undefined;
    let least = (2 * REACH) ** 2;
    for (const line of place ? lines : []) {
      line.steps.forEach((step, i) => {
        const distance = (chart.x(step) - place!.x) ** 2 + (chart.y(line.values[i]!) - place!.y) ** 2;
        if (distance < least) [nearest, least] = [{ line, i }, distance];
      });
    }
    const row = nearest?.line.row ?? -1;
    if (row !== this.hovered) for (const { surface } of this.charts) surface.redraw();
    this.hovered = row;
    if (!nearest) return undefined;
    return [
      `${instances[row]} · ${states[row]}`,
      `${name} = ${number(nearest.line.values[nearest.i]!)} at step ${number(nearest.line.steps[nearest.i]!)}`,
      ...configs.slice(0, MOST_IN_TIP).map((column) => `${column.heading} = ${cellText(column, column.cells[row]!)}`),
    ];
  }

  private paint(metric: number): void {
    const { lines = [] } = this.shown.metrics[metric] ?? {};
    const chart = this.charts[metric]!;
    const isCrowded = lines.length > 200;
    const opacity = Math.max(0.22, Math.min(1, 5 / Math.sqrt(lines.length))) * (this.hovered < 0 ? 1 : 0.3);
    // A sweep's last values would otherwise cover all others.
    const mixed = isCrowded ? lines.toSorted((a, b) => ((a.row * 0.618034) % 1) - ((b.row * 0.618034) % 1)) : lines;
    const hovered = lines.filter(({ row }) => row === this.hovered);
    chart.clipped(() => {
      for (const line of mixed) this.paintLine(chart, line, lines.length > 20 ? 1 : 1.75, opacity);
      for (const line of hovered) this.paintLine(chart, line, 2.5, 1);
    });
    for (const line of mixed) this.paintEnd(chart, line, isCrowded ? 2 : 3.5, Math.min(1, 2 * opacity));
    for (const line of hovered) this.paintEnd(chart, line, 4, 1);
  }

  private colorOf({ surface }: Chart, row: number): string {
    return this.colors[row]!.includes("(") ? this.colors[row]! : surface.color(this.colors[row]!);
  }

  private paintLine(chart: Chart, { row, steps, values }: Line, width: number, opacity: number): void {
    const [{ pen }, color] = [chart.surface, this.colorOf(chart, row)];
    const isGap = (i: number): boolean => (values[i] ?? null) === null;
    [pen.globalAlpha, pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [opacity, color, width, "bevel"];
    pen.beginPath();
    steps.forEach((step, i) => {
      if (!isGap(i)) pen[isGap(i - 1) ? "moveTo" : "lineTo"](chart.x(step), chart.y(values[i]!));
    });
    pen.stroke();
    steps.forEach((step, i) => {
      if (!isGap(i) && isGap(i - 1) && isGap(i + 1))
        chart.mark("dot", chart.x(step), chart.y(values[i]!), width + 1, color);
    });
  }

  private paintEnd(chart: Chart, { row, steps, values }: Line, radius: number, opacity: number): void {
    const [state, last] = [this.shown.states[row], values.findLastIndex((value) => value !== null)];
    if (last < 0) return;
    const [x, y] = [chart.x(steps[last]!), chart.y(values[last]!, true)];
    chart.surface.pen.globalAlpha = opacity;
    if (state === "pruned") chart.mark("cross", x, y, radius, this.colorOf(chart, row));
    else if (state === "failed") chart.mark("square", x, y, radius - 0.5, chart.surface.color("failed"));
    else if (state === "unfinished") chart.mark("ring", x, y, radius, this.colorOf(chart, row));
  }
}
