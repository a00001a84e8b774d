import { el } from "./dom.js";

const SHORTEST_CUT = 8;
export const SERIES = 8;
export const seriesColor = (group: number): string => `series-${group % SERIES}`;

/** A canvas that is sharp on any screen, and is painted again when its size or the theme changes. */
export class Surface {
  readonly canvas: HTMLCanvasElement;
  readonly pen: CanvasRenderingContext2D;
  width = 0;
  height = 0;
  private readonly colors = new Map<string, string>();
  private isDue = false;

  constructor(
    attributes: Record<string, string>,
    private readonly paint: () => void,
  ) {
    this.canvas = el("canvas", attributes);
    this.pen = this.canvas.getContext("2d")!;
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.canvas.addEventListener("themechange", () => this.redraw());
  }

  color(name: string): string {
    if (!this.colors.has(name)) this.colors.set(name, getComputedStyle(this.canvas).getPropertyValue(`--${name}`));
    return this.colors.get(name)!;
  }

  redraw(): void {
    if (!this.isDue) requestAnimationFrame(() => this.draw());
    this.isDue = true;
  }

  fill(color: string, x: number, y: number, width: number, height: number): void {
    this.pen.fillStyle = this.color(color);
    this.pen.fillRect(x, y, width, height);
  }

  firstFitting(texts: readonly string[], room: number): string | undefined {
    return texts.find((text) => this.pen.measureText(text).width <= room);
  }

  /** Cuts a text short if it is wider than `room`. */
  cut(content: string, room: number): string {
    const { width } = this.pen.measureText(content);
    return width > room
      ? `${content.slice(0, Math.max(1, Math.floor((content.length * room) / width) - 2))}…`
      : content;
  }

  /** A text of which too little fits in `room` is left out. */
  text(content: string, color: string, x: number, y: number, align: CanvasTextAlign = "left", room = Infinity): void {
    const { pen } = this;
    const shown = this.cut(content, room);
    if (shown !== content && shown.length < SHORTEST_CUT) return;
    pen.fillStyle = this.color(color);
    pen.textAlign = align;
    pen.fillText(shown, x, y);
  }

  private draw(): void {
    const { canvas, pen } = this;
    this.isDue = false;
    this.colors.clear();
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    if (this.width === 0) return;
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11.5px ${getComputedStyle(canvas).fontFamily}`;
    pen.textBaseline = "middle";
    this.paint();
  }
}
