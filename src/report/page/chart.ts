// What the charts of curves, searches and sweeps share: axes, marks and the pointer.
import { el, hideTip, showTip } from "./dom.js";
import { rangeScale, type Scale } from "./scale.js";
import { Surface } from "./surface.js";

const MARGIN = { left: 64, right: 14, top: 8, bottom: 38 };
export const REACH = 16;

/** A canvas with a caption and two axes. Its owner paints what lies between them. */
export class Chart {
  readonly element: HTMLElement;
  readonly surface: Surface;
  private across = rangeScale(0, 1, false);
  private up = this.across;
  private acrossLabel = "";
  private readonly caption = el("figcaption");

  /** `describe` gives the tip for a place on the canvas, and is called without one when the pointer leaves. */
  constructor(paint: () => void, describe: (place?: { x: number; y: number }) => string[] | undefined) {
    this.surface = new Surface({ role: "img" }, () => {
      this.paintAxes();
      paint();
    });
    const { canvas } = this.surface;
    canvas.addEventListener("pointermove", (event) => {
      const lines = describe({ x: event.offsetX, y: event.offsetY });
      if (lines) showTip(event, lines);
      else hideTip();
    });
    canvas.addEventListener("pointerleave", () => (describe(), hideTip()));
    this.element = el("figure", { class: "chart" }, this.caption, canvas);
  }

  get box(): { left: number; top: number; width: number; height: number } {
    const { left, right, top, bottom } = MARGIN;
    return { left, top, width: this.surface.width - left - right, height: this.surface.height - top - bottom };
  }

  set(title: string, acrossLabel: string, across: Scale, up: Scale & { readonly isCut?: boolean }): void {
    [this.across, this.up, this.acrossLabel] = [across, up, acrossLabel];
    const remarks = [up.isLog && "log scale", up.isCut && "the highest values are off the chart"].filter(Boolean);
    this.caption.replaceChildren(el("b", {}, title), el("small", {}, remarks.join(", ")));
    this.surface.canvas.setAttribute("aria-label", `${title}, against ${acrossLabel}`);
    this.surface.redraw();
  }

  x(cell: number | string | null): number {
    return MARGIN.left + this.across.at(cell) * (this.surface.width - MARGIN.left - MARGIN.right);
  }

  /** With `isHeld`, a value that is off the chart lies at its edge. */
  y(cell: number | string | null, isHeld = false): number {
    const reach = isHeld ? 0 : 100;
    const at = Math.max(-reach, Math.min(1 + reach, this.up.at(cell)));
    return MARGIN.top + (1 - at) * (this.surface.height - MARGIN.top - MARGIN.bottom);
  }

  clipped(paint: () => void): void {
    const [{ pen }, { left, top, width, height }] = [this.surface, this.box];
    pen.save();
    pen.beginPath();
    pen.rect(left, top, width, height + 1);
    pen.clip();
    paint();
    pen.restore();
  }

  mark(shape: "dot" | "ring" | "cross" | "square", x: number, y: number, radius: number, color: string): void {
    const { pen } = this.surface;
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [color, color, 1.5];
    pen.beginPath();
    if (shape === "square") pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    else if (shape !== "cross") pen.arc(x, y, radius, 0, 2 * Math.PI);
    else {
      for (const sign of [-1, 1]) {
        pen.moveTo(x - radius, y - sign * radius);
        pen.lineTo(x + radius, y + sign * radius);
      }
    }
    if (shape === "dot" || shape === "square") pen.fill();
    else pen.stroke();
  }

  private paintAxes(): void {
    const { surface, across, up } = this;
    const { left, top, width, height } = this.box;
    const fits = (list: ReturnType<Scale["ticks"]>): boolean =>
      list.every(({ label }) => surface.pen.measureText(label).width + 8 <= width / list.length);
    const counts = across.band > 0 ? [width / 40, width / 64] : [10, 7, 5, 4, 3];
    const choices = counts.map((count) => across.ticks(count));
    const labels = choices.find(fits) ?? choices.at(-1)!;
    // A name may be cut short, but a number never.
    const cut = ({ band }: Scale, label: string, room: number): string => (band > 0 ? surface.cut(label, room) : label);
    for (const { at, label } of labels) {
      if (across.band === 0) surface.fill("grid", Math.round(left + at * width), top, 1, height);
      surface.text(cut(across, label, width / labels.length), "muted", left + at * width, top + height + 12, "center");
    }
    for (const { at, label } of up.ticks(height / 24)) {
      surface.fill("grid", left, Math.round(top + (1 - at) * height), width, 1);
      surface.text(cut(up, label, left - 6), "muted", left - 6, top + (1 - at) * height, "right");
    }
    surface.fill("line", left, top + height, width, 1);
    const label = this.acrossLabel + (across.isLog ? " (log)" : "");
    surface.text(label, "ink", left + width / 2, surface.height - 8, "center", width);
  }
}

/** From 0 to 1. No part of it is near white, black or red, so it shows in both themes and never looks like a failure. */
export const rampColor = (at: number): string => `oklch(${0.5 + 0.27 * at} 0.15 ${300 - 210 * at})`;

export function rampKey(label: string, low: string, high: string): HTMLElement {
  const stops = [0, 0.2, 0.4, 0.6, 0.8, 1].map(rampColor).join(",");
  const ramp = el("i", { class: "ramp", style: `background: linear-gradient(to right,${stops})` });
  return el("span", { class: "key" }, el("span", { class: "muted" }, `${label} `), low, ramp, high);
}

export function markKey(state: "pruned" | "failed", label: string): HTMLElement {
  return el("span", { class: "key" }, el("b", { class: `state-${state}` }, state === "pruned" ? "× " : "■ "), label);
}
