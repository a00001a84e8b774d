import type { Sweep } from "./data.js";
import { el, picker, section, setPickers } from "./dom.js";
import { grouped } from "./format.js";
import { Plot } from "./plot.js";
import { Table } from "./table.js";

const sizeOf = ({ columns }: Sweep): number => columns[0]!.cells.length;

/** The largest that has numbers to compare, or else the largest. */
function defaultSweep(sweeps: readonly Sweep[]): number {
  const hasNumbers = ({ columns }: Sweep): number =>
    Number(columns.some(({ role, cells }) => role === "output" && cells.some((cell) => typeof cell === "number")));
  return sweeps.indexOf(sweeps.toSorted((a, b) => hasNumbers(b) - hasNumbers(a) || sizeOf(b) - sizeOf(a))[0]!);
}

/** The table and the plot of one swept node. `update` keeps what the reader has chosen. */
export class SweepsPanel {
  private readonly tools = el("div", { class: "tools" });
  private readonly body = el("div", { class: "sweep" });
  readonly element = section("sweeps", "Sweeps", [this.tools], this.body);
  private all: readonly Sweep[] = [];
  private chosen: string | undefined;
  private shown: { readonly node: string; readonly table: Table; readonly plot: Plot } | undefined;

  constructor() {
    // Until the reader touches it, it shows whichever sweep is the default by now.
    for (const type of ["pointerdown", "keydown", "scroll"])
      this.body.addEventListener(type, () => (this.chosen = this.shown?.node), { capture: true });
  }

  update(all: readonly Sweep[]): void {
    this.all = all;
    if (all.length === 0) return;
    const sweep = all.find(({ node }) => node === this.chosen) ?? all[defaultSweep(all)]!;
    if (sweep.node !== this.shown?.node) {
      const plot: Plot = new Plot((row) => table.select(row));
      const table = new Table((row) => plot.mark(row));
      this.shown = { node: sweep.node, table, plot };
      this.body.replaceChildren(table.element, plot.element);
    }
    this.shown.table.update(sweep.columns);
    this.shown.plot.update(sweep);
    const nodes = all.map(({ node }) => node);
    const names = all.map((one) => `${one.node} (${grouped(sizeOf(one))})`);
    setPickers(this.tools, [picker("Task", names, all.indexOf(sweep), (i) => this.choose(nodes[i]!))]);
  }

  private choose(node: string): void {
    this.chosen = node;
    this.update(this.all);
  }
}
