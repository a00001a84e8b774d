import type { Cell, Column } from "./data.js";
import { button, el, patch } from "./dom.js";
import { cellText } from "./format.js";

const ROW_HEIGHT = 28;
const HEAD_HEIGHT = 42;
const ROWS_IN_VIEW = 12;
/** Browsers do not lay out much taller boxes. Beyond it, a pixel of scrolling passes more than a pixel of rows. */
const TALLEST = 8_000_000;
const { compare } = new Intl.Collator("en", { numeric: true });

/** Numbers, then texts, then blanks, whichever way it is sorted. */
function compareCells(a: Cell, b: Cell, sign: number): number {
  if (typeof a === "number" && typeof b === "number") return sign * (a - b);
  if (typeof a === "string" && typeof b === "string") return a === b ? 0 : sign * compare(a, b);
  const rankOf = (cell: Cell): number => (cell === null ? 2 : typeof cell === "string" ? 1 : 0);
  return rankOf(a) - rankOf(b);
}

/** `fit.rate` takes two lines, which keeps its column narrow. */
function linesOf(heading: string): [above: string, name: string] {
  const dot = heading.lastIndexOf(".");
  return [heading.slice(0, Math.max(0, dot)), heading.slice(dot + 1)];
}

function widthOf(column: Column): number {
  const stride = Math.ceil(column.cells.length / 300);
  let longest = cellText(column, column.cells.at(-1)!).length;
  for (let row = 0; row < column.cells.length; row += stride)
    longest = Math.max(longest, cellText(column, column.cells[row]!).length);
  const [above, name] = linesOf(column.heading);
  return Math.ceil(Math.min(40, Math.max(longest, 1.1 * name.length + 1.5, 0.75 * above.length)) * 8) + 22;
}

/** A sortable table that holds only the rows in view. */
export class Table {
  private readonly head = el("div", { role: "row", "aria-rowindex": "1" });
  private readonly rows = el("div", { role: "rowgroup" });
  private readonly extent = el("div", {}, el("div", { class: "window" }, this.head, this.rows));
  readonly element = el("div", { class: "table", role: "grid", tabindex: "0", "aria-label": "Instances" }, this.extent);
  private columns: readonly Column[] = [];
  private readonly order: number[] = [];
  private classes: string[] = [];
  private stretch = 1;
  private selected = -1;
  private sorted: { readonly heading: string; readonly role: string; readonly sign: number } | undefined;

  constructor(private readonly onSelect: (row: number) => void) {
    this.element.addEventListener("scroll", () => this.fill());
    this.element.addEventListener("keydown", (event) => this.press(event));
  }

  /** Keeps the reader's order, scrolling and selection. */
  update(columns: readonly Column[]): void {
    const { order, element, extent } = this;
    const { length } = columns[0]!.cells;
    this.columns = columns;
    if (length < order.length) order.length = 0;
    while (order.length < length) order.push(order.length);
    this.classes = columns.map(
      ({ role, cells }) => `is-${role}${cells.some((cell) => typeof cell === "number") ? " number" : ""}`,
    );
    const widths = columns.map(widthOf);
    const height = Math.min(TALLEST, HEAD_HEIGHT + length * ROW_HEIGHT);
    const inView = HEAD_HEIGHT + ROWS_IN_VIEW * ROW_HEIGHT;
    this.stretch = height < TALLEST ? 1 : ((length - ROWS_IN_VIEW) * ROW_HEIGHT) / (height - inView);
    element.style.cssText = `--columns: ${widths.map((width) => `minmax(${width}px, ${width}fr)`).join(" ")}; max-height: ${inView}px`;
    element.setAttribute("aria-rowcount", String(length + 1));
    extent.style.cssText = `height: ${height}px; min-width: ${widths.reduce((a, b) => a + b)}px`;
    this.sort();
  }

  /** Selects a row and scrolls to it. */
  select(row: number): void {
    this.selected = row;
    const position = this.order.indexOf(row);
    const first = Math.max(position - ROWS_IN_VIEW + 1, Math.min(this.first, position));
    this.element.scrollTop = (first * ROW_HEIGHT) / this.stretch;
    this.fill();
    this.onSelect(row);
  }

  private get first(): number {
    const first = Math.round((this.element.scrollTop * this.stretch) / ROW_HEIGHT);
    return Math.max(0, Math.min(first, this.order.length - 1));
  }

  private press(event: KeyboardEvent): void {
    const moves: Record<string, number> = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: ROWS_IN_VIEW,
      PageUp: -ROWS_IN_VIEW,
      End: Infinity,
      Home: -Infinity,
    };
    const move = moves[event.key];
    if (!move) return;
    event.preventDefault();
    this.select(this.order[Math.max(0, Math.min(this.order.length - 1, this.order.indexOf(this.selected) + move))]!);
  }

  private signOf({ heading, role }: Column): number {
    return heading === this.sorted?.heading && role === this.sorted.role ? this.sorted.sign : 0;
  }

  private sortBy(column: Column): void {
    this.sorted = { heading: column.heading, role: column.role, sign: this.signOf(column) > 0 ? -1 : 1 };
    this.element.scrollTop = 0;
    this.sort();
  }

  private sort(): void {
    const headings = this.columns.map((column, i) => {
      const [{ heading, cells }, sign] = [column, this.signOf(column)];
      if (sign !== 0) this.order.sort((a, b) => compareCells(cells[a]!, cells[b]!, sign));
      const [above, name] = linesOf(heading);
      const sorter = button(name, () => this.sortBy(column), { title: heading, "aria-label": heading });
      sorter.prepend(el("small", {}, above));
      const mark = sign !== 0 && { "aria-sort": sign > 0 ? "ascending" : "descending" };
      return el("div", { role: "columnheader", class: this.classes[i]!, ...mark }, sorter);
    });
    patch(this.head, ...headings);
    this.fill();
  }

  private fill(): void {
    const { first } = this;
    const rows = this.order.slice(first, first + ROWS_IN_VIEW).map((row, i) => {
      const cells = this.columns.map((column, c) => {
        const cell = column.cells[row]!;
        const state = column.role === "state" ? ` state-${cell}` : "";
        return el(
          "div",
          { role: "gridcell", class: this.classes[c] + state, title: String(cell ?? "") },
          cellText(column, cell),
        );
      });
      const marks = { "aria-rowindex": String(first + i + 2), "aria-selected": String(row === this.selected) };
      const element = el("div", { role: "row", ...marks }, ...cells);
      element.onclick = () => void (row !== this.selected && this.select(row));
      return element;
    });
    patch(this.rows, ...rows);
  }
}
