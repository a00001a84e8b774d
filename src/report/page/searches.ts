import { Chart, markKey, rampColor, rampKey, REACH } from "./chart.js";
import type { Cell, Search } from "./data.js";
import { el, figure, key, patch, picker, section, setPickers } from "./dom.js";
import { cellText, grouped, number, time } from "./format.js";
import { categories, measuredScale, rangeScale, SCALES, type Scale } from "./scale.js";

const ALONG = ["time", "trial"] as const;
/** The share of a chart's height that is kept for the trials with no value. */
const STRIP = 0.13;

const valueText = (value: Cell): string => (typeof value === "number" ? number(value) : String(value));

function paramScale(column: Search["params"][number]): Scale {
  const numbers = column.cells.filter((cell) => typeof cell === "number").sort((a, b) => a - b);
  // In an order that new trials do not change.
  if (column.scale === "category" || numbers.length === 0)
    return categories({ ...column, cells: column.cells.toSorted() });
  const scale = rangeScale(numbers[0]!, numbers.at(-1)!, column.scale === "log");
  if (!numbers.every(Number.isInteger)) return scale;
  return { ...scale, ticks: (most) => scale.ticks(most).filter(({ label }) => Number.isInteger(Number(label))) };
}

function aboveStrip<S extends Scale>(scale: S): S {
  const lift = (at: number): number => STRIP + (1 - STRIP) * at;
  const ticks: Scale["ticks"] = (most) => scale.ticks(most).map(({ at, label }) => ({ at: lift(at), label }));
  return { ...scale, at: (cell: Cell) => lift(scale.at(cell)), ticks };
}

/** The rows that improved on all before them in `order`. Of equals, the earlier trial is the better. */
function improvements({ values, maximize, index }: Search, order: readonly number[]): number[] {
  const found: number[] = [];
  for (const row of order) {
    if (values[row] === null) continue;
    const last = found.at(-1);
    const [value, best] = [Number(values[row]), Number(values[last ?? row])];
    if (last === undefined || (value === best ? index[row]! < index[last]! : value > best === maximize))
      found.push(row);
  }
  return found;
}

/** A search: its best value as it went on, and each field against the objective. `update` keeps the reader's choices. */
export class SearchPanel {
  readonly element: HTMLElement;
  private readonly tools = el("div", { class: "tools" });
  private readonly facts = el("dl", { class: "facts" });
  private readonly grid = el("div", { class: "charts fields" });
  private readonly legend = el("div", { class: "legend" });
  /** The first is that of the best value. */
  private readonly charts: Chart[] = [];
  private all: readonly Search[] = [];
  private shown!: Search;
  /** For each chart, what each row is placed by, and how much room a category has. */
  private across: { readonly cells: readonly Cell[]; readonly band: number }[] = [];
  private bests: number[] = [];
  private readonly chosen = { name: "", along: 0, scale: 0 };
  private hovered = -1;

  constructor(all: readonly Search[]) {
    const { element } = this.chartAt(0);
    this.element = section("search", "Search", [this.tools], this.facts, element, this.grid, this.legend);
    this.update(all);
  }

  update(all: readonly Search[]): void {
    this.all = all;
    this.element.hidden = all.length === 0;
    if (all.length > 0) this.show();
  }

  private chartAt(i: number): Chart {
    return (this.charts[i] ??= new Chart(
      () => this.paint(i),
      (place) => this.hover(i, place),
    ));
  }

  private choose(changes: Partial<SearchPanel["chosen"]>): void {
    Object.assign(this.chosen, changes);
    this.show();
  }

  private show(): void {
    const { all, chosen } = this;
    const search = (this.shown = all.find(({ name }) => name === chosen.name) ?? all[0]!);
    const { values, params, maximize, planned } = search;
    const pickers = [
      picker(
        "Search",
        all.map(({ name }) => name),
        all.indexOf(search),
        (i) => this.choose({ name: all[i]!.name }),
      ),
      picker("against", ALONG, chosen.along, (along) => this.choose({ along })),
      picker("scale", SCALES, chosen.scale, (scale) => this.choose({ scale })),
    ].slice(all.length > 1 ? 0 : 1);
    setPickers(this.tools, pickers);

    const isByTime = ALONG[chosen.along] === "time";
    const along = isByTime ? search.at : search.index;
    this.bests = improvements(
      search,
      along.map((_, row) => row).sort((a, b) => along[a]! - along[b]!),
    );
    const numbers = values.filter((value) => typeof value === "number");
    const measured = measuredScale(numbers, SCALES[chosen.scale]!);
    // The highest value of such a search is the one that matters.
    const whole = maximize && measured.isCut ? measuredScale(numbers, measured.isLog ? "log" : "linear") : measured;
    const up = values.some((value) => typeof value !== "number") ? aboveStrip(whole) : whole;
    const end = along.reduce((a, b) => Math.max(a, b));
    const progress = rangeScale(0, end, false, isByTime ? (ms) => time(ms) : number);
    this.chartAt(0).set(`${maximize ? "Highest" : "Lowest"} value so far`, ALONG[chosen.along]!, progress, up);
    this.across = [{ cells: along, band: 0 }];
    params.forEach((column, i) => {
      const scale = paramScale(column);
      this.across.push({ cells: column.cells, band: scale.band });
      this.chartAt(i + 1).set(`Value by ${column.heading}`, column.heading, scale, { ...up, isCut: false });
    });
    if (this.grid.children.length !== params.length)
      this.grid.replaceChildren(...params.map((_, i) => this.chartAt(i + 1).element));
    this.showFacts();
    const marks = (["pruned", "failed"] as const).filter((state) => search.states.includes(state));
    this.legend.replaceChildren(
      rampKey("trial", "0", grouped(planned - 1)),
      key("best", "ink", "ring"),
      ...marks.map((state) => markKey(state, `${state}, with no value`)),
    );
  }

  private showFacts(): void {
    const { states, planned, values, index, params } = this.shown;
    const tallies = (["finished", "pruned", "failed"] as const).map(
      (state) => `${grouped(states.filter((one) => one === state).length)} ${state}`,
    );
    const best = this.bests.at(-1);
    const ended = states.length < planned ? `${grouped(states.length)} of ` : "";
    const trials = figure("Trials", ended + grouped(planned), tallies.join(", "));
    if (best === undefined) return patch(this.facts, trials);
    patch(
      this.facts,
      trials,
      figure("Best value", valueText(values[best]!), `in trial ${index[best]}`),
      ...params.map((column) => figure(column.heading, String(column.cells[best] ?? ""))),
    );
  }

  private placeOf(i: number, row: number): [x: number, y: number] {
    const [chart, { cells, band }, { values, index, states }] = [this.charts[i]!, this.across[i]!, this.shown];
    const { top, width, height } = chart.box;
    // The trials of one category are spread sideways, the same way at each redraw.
    const spread = (((index[row]! * 0.618034) % 1) - 0.5) * 0.5 * band * width;
    const inStrip = top + height * (1 - STRIP * (states[row] === "pruned" ? 0.62 : 0.22));
    const value = values[row]!;
    return [chart.x(cells[row]!) + spread, value === null ? inStrip : chart.y(Number(value), true)];
  }

  private hover(i: number, place: { x: number; y: number } | undefined): string[] | undefined {
    const { index, states, values, params, at } = this.shown;
    let [row, least] = [-1, REACH ** 2];
    for (let one = 0; place && one < index.length; one++) {
      const [x, y] = this.placeOf(i, one);
      const distance = (x - place.x) ** 2 + (y - place.y) ** 2;
      if (distance < least) [row, least] = [one, distance];
    }
    if (row !== this.hovered) for (const { surface } of this.charts) surface.redraw();
    this.hovered = row;
    if (row < 0) return undefined;
    return [
      `Trial ${index[row]} · ${states[row]} at ${time(at[row]!)}`,
      ...(values[row] === null ? [] : [`value = ${valueText(values[row]!)}`]),
      ...params.map((column) => `${column.heading} = ${cellText(column, column.cells[row]!)}`),
    ];
  }

  private paint(i: number): void {
    if (!this.across[i]) return;
    const [chart, { index, states, planned }] = [this.charts[i]!, this.shown];
    const { surface } = chart;
    const { pen } = surface;
    const radius = index.length > 300 ? 2 : 3.25;
    const { left, top, width, height } = chart.box;
    if (states.some((state) => state !== "finished"))
      surface.fill("page", left, top + height * (1 - 0.9 * STRIP), width, height * 0.9 * STRIP);
    pen.globalAlpha = 0.8;
    states.forEach((state, row) => {
      const [x, y] = this.placeOf(i, row);
      if (state === "finished") chart.mark("dot", x, y, radius, rampColor(index[row]! / Math.max(1, planned - 1)));
      else if (state === "pruned") chart.mark("cross", x, y, 2.5, surface.color("muted"));
      else chart.mark("square", x, y, 2, surface.color("failed"));
    });
    pen.globalAlpha = 1;
    if (i === 0) {
      const corners = this.bests.map((row) => this.placeOf(0, row));
      [pen.strokeStyle, pen.lineWidth] = [surface.color("accent"), 2];
      pen.beginPath();
      corners.forEach(([x, y], corner) => {
        pen.lineTo(x, y);
        pen.lineTo(corners[corner + 1]?.[0] ?? left + width, y);
      });
      pen.stroke();
    }
    for (const row of [this.bests.at(-1) ?? -1, this.hovered])
      if (row >= 0 && row < index.length) chart.mark("ring", ...this.placeOf(i, row), radius + 3, surface.color("ink"));
  }
}
