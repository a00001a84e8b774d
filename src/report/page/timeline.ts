import { BarKind, type PageData } from "./data.js";
import { button, el, key, patch, section, type Child } from "./dom.js";
import { cellText, grouped, time } from "./format.js";
import { SERIES, seriesColor, Surface } from "./surface.js";
import { followKeys, followPointer, type Controls } from "./timeline-input.js";
import { paintTimeline } from "./timeline-paint.js";
import { TimelineView } from "./timeline-view.js";

const TALLEST = 520;
const HINT =
  "Drag to pan, Ctrl + wheel to zoom. Keys: arrows pick a bar, Shift + arrows pan, + − 0 zoom, C follows the critical path.";
const VERBS = [
  "took",
  "failed after",
  "failed and was retried after",
  "had not ended after",
  "start-up and setup took",
];

/** The timeline's section, and what other sections may ask of it. */
export class TimelinePanel {
  readonly element: HTMLElement;
  private readonly view: TimelineView;
  private readonly surface: Surface;
  private readonly scroller: HTMLElement;
  private readonly status = el("p", { class: "status", "aria-live": "polite" }, HINT);
  private readonly range = el("output", { class: "muted" });
  private readonly criticalButton = button("Critical path", () => this.toggleCritical(), { "aria-pressed": "false" });
  private readonly legend = el("div", { class: "legend" });

  constructor(private data: PageData) {
    const view = (this.view = new TimelineView(data.timeline));
    this.surface = new Surface({}, () => paintTimeline(this.surface, view));
    this.scroller = el(
      "div",
      { class: "lanes", tabindex: "0", role: "application", "aria-label": `Timeline. ${HINT}` },
      el("div", {}, this.surface.canvas),
    );
    this.scroller.addEventListener("scroll", () => this.changed());
    const controls: Controls = {
      view,
      select: (bar) => this.select(bar),
      zoom: (factor) => this.zoom(factor),
      changed: () => this.changed(),
      describe: (bar) => this.describe(bar),
    };
    followPointer(this.surface.canvas, controls);
    followKeys(this.scroller, controls);
    const tools = [
      this.range,
      this.criticalButton,
      button("−", () => this.zoom(0.5), { "aria-label": "Zoom out" }),
      button("+", () => this.zoom(2), { "aria-label": "Zoom in" }),
      button("Fit", () => this.zoom(0)),
    ];
    this.element = section("timeline", "Timeline", tools, this.scroller, this.legend, this.status);
    this.show();
  }

  /** Keeps the reader's zoom, scrolling and selection. */
  update(data: PageData): void {
    this.data = data;
    this.view.update(data.timeline);
    this.show();
  }

  private show(): void {
    const { view, scroller, surface } = this;
    const height = view.headHeight + view.lanesHeight;
    scroller.style.height = surface.canvas.style.height = `${Math.min(TALLEST, height)}px`;
    surface.canvas.parentElement!.style.height = `${height}px`;
    this.criticalButton.hidden = view.critical.size === 0;
    patch(this.legend, ...this.keys());
    this.showStatus();
    this.changed();
  }

  private showStatus(): void {
    const bar = this.view.selected;
    patch(this.status, bar < 0 ? HINT : this.describe(bar).join(" · "));
    this.status.classList.toggle("picked", bar >= 0);
  }

  /** Brings a bar into sight, large enough to be seen. */
  reveal(bar: number): void {
    const length = Math.max(0.05, 5 * this.data.timeline.bars.length[bar]!);
    this.view.show(this.view.endOf(bar) - 0.6 * length, length);
    this.select(bar);
    this.scroller.focus();
    this.element.scrollIntoView({ block: "nearest" });
  }

  /** Dims all but the bars that pass. */
  light(isLit: ((bar: number) => boolean) | undefined): void {
    this.view.isLit = isLit;
    this.criticalButton.setAttribute("aria-pressed", "false");
    this.element.dispatchEvent(new Event("light"));
    this.changed();
  }

  private toggleCritical(): void {
    const isOn = this.criticalButton.getAttribute("aria-pressed") !== "true";
    this.light(isOn ? (bar) => this.view.critical.has(bar) : undefined);
    this.criticalButton.setAttribute("aria-pressed", String(isOn));
  }

  private zoom(factor: number): void {
    const { from, to, selected } = this.view;
    const middle = this.view.endOf(selected) - this.data.timeline.bars.length[selected]! / 2;
    if (factor === 0) this.view.show(0, Infinity);
    else this.view.zoom(factor, middle >= from && middle <= to ? middle : (from + to) / 2);
    this.changed();
  }

  private select(bar: number): void {
    const { view, scroller } = this;
    view.selected = bar;
    this.showStatus();
    if (bar >= 0) {
      const [start, length] = [view.data.bars.start[bar]!, view.to - view.from];
      if (start > view.to || view.endOf(bar) < view.from) view.show(start - length / 4, length);
      const { top, height } = view.tracks[view.trackOf(bar)]!;
      const lowest = top + height + 5 - (scroller.clientHeight - view.headHeight);
      scroller.scrollTop = Math.max(lowest, Math.min(scroller.scrollTop, top - 5));
    }
    this.changed();
  }

  private changed(): void {
    const { view } = this;
    view.scroll = this.scroller.scrollTop;
    const length = view.to - view.from;
    const shown = (value: number): string => time(Number(value.toPrecision(4)), view.data.unit);
    this.range.textContent = view.isWhole ? "" : `${shown(length)} from ${shown(view.from)}`;
    this.surface.redraw();
  }

  private describe(bar: number): string[] {
    const { view } = this;
    const { bars, nodes, lanes, unit, groups, phases } = view.data;
    const { label, resource } = lanes[view.tracks[view.trackOf(bar)]!.lane]!;
    const [row, node, kind] = [bars.row[bar]!, bars.node[bar]!, bars.kind[bar]!];
    const sweep =
      row >= 0 && kind !== BarKind.Setup ? this.data.sweeps.find((one) => one.node === nodes.name[node]) : undefined;
    const isRunning = kind === BarKind.Unfinished && this.data.state === "running";
    return [
      view.nameOf(bar),
      `${this.data.isPlan ? "takes" : isRunning ? "running for" : VERBS[kind]} ${time(bars.length[bar]!, unit)}`,
      bars.transfer[bar]! > 0 && `${time(bars.transfer[bar]!)} of it in transfer`,
      `from ${time(bars.start[bar]!, unit, 5)} on ${label}${resource && ` (${resource})`}`,
      phases.length > 0 && `phase: ${groups[nodes.group[node]!]}`,
      ...(sweep?.columns ?? []).map(
        (column) =>
          column.role === "config" &&
          column.cells[row] !== null &&
          `${column.heading} = ${cellText(column, column.cells[row]!)}`,
      ),
      view.critical.has(bar) && "on the critical path",
    ].filter((line) => line !== false);
  }

  private keys(): Child[] {
    const { groups, bars, nodes, critical } = this.data.timeline;
    const kinds = new Set(bars.kind);
    return [
      ...groups.slice(0, SERIES).map((name, i) => nodes.group.includes(i) && key(name, seriesColor(i))),
      groups.length > SERIES &&
        el("span", { class: "muted" }, `and ${grouped(groups.length - SERIES)} more in the same colours`),
      kinds.has(BarKind.Setup) && key("start-up and setup", "setup"),
      kinds.has(BarKind.Failed) && key("failed", "failed"),
      kinds.has(BarKind.Retried) && key("retried", "failed", "hollow"),
      kinds.has(BarKind.Unfinished) &&
        key(this.data.state === "running" ? "running" : "unfinished", "unfinished", "hollow"),
      critical.length > 0 && key("critical path", "ink", "rule"),
    ];
  }
}
