import { BarKind, type PageData } from "./data.js";
import { el, patch, section } from "./dom.js";
import type { TimelinePanel } from "./timeline.js";

/** Below this, its text could not be read, so it scrolls instead. */
const SMALLEST_SCALE = 0.72;
const FITTING_HEIGHT = 540;

/** The graph. A box that is pressed makes its attempts stand out in the timeline. */
export class GraphPanel {
  private readonly drawing = el("div", { class: "drawing", tabindex: "0" });
  private readonly hint = el("span", { class: "muted" }, "Press a task to find it in the timeline");
  readonly element = section("graph", "Graph", [this.hint], this.drawing);
  private data!: PageData;
  private timeline: TimelinePanel | undefined;
  private pressed = -1;

  update(svg: SVGElement, data: PageData, timeline: TimelinePanel | undefined): void {
    if (timeline !== this.timeline) timeline?.element.addEventListener("light", () => this.mark(-1));
    [this.data, this.timeline, this.hint.hidden] = [data, timeline, !timeline];
    const [width, height] = [Number(svg.getAttribute("width")), Number(svg.getAttribute("height"))];
    svg.style.minWidth = `${width * SMALLEST_SCALE}px`;
    svg.style.width = `${width * Math.min(1, FITTING_HEIGHT / height)}px`;
    if (timeline) this.link(svg);
    patch(this.drawing, svg);
    this.mark(this.pressed);
  }

  private link(svg: SVGElement): void {
    svg.setAttribute("role", "group");
    for (const box of svg.querySelectorAll<SVGElement>("[data-box]")) {
      const index = Number(box.dataset.box);
      if (!this.data.timeline.nodes.box.includes(index)) continue;
      box.setAttribute("role", "button");
      box.setAttribute("tabindex", "0");
      box.onclick = () => this.toggle(index);
      box.onkeydown = (event) => {
        if (event.key !== "Enter" && event.key !== " ") return;
        event.preventDefault();
        this.toggle(index);
      };
    }
  }

  private toggle(index: number): void {
    const isOn = this.pressed !== index;
    const isInBox = (bar: number): boolean => {
      const { bars, nodes } = this.data.timeline;
      return nodes.box[bars.node[bar]!] === index && bars.kind[bar] !== BarKind.Setup;
    };
    this.timeline!.light(isOn ? isInBox : undefined);
    this.mark(isOn ? index : -1);
    this.timeline!.element.scrollIntoView({ block: "nearest" });
  }

  private mark(index: number): void {
    this.pressed = index;
    for (const box of this.drawing.querySelectorAll<SVGElement>("[role=button]"))
      box.setAttribute("aria-pressed", String(Number(box.dataset.box) === index));
  }
}
