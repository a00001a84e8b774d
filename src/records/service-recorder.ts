import type { Listener, RunEvent, RunView } from "../run/index.js";
import { RECORDS } from "./format.js";
import { Recorder } from "./recorder.js";

/** Past this many vertices the record starts afresh, so it holds the latest requests and never grows without end. */
const MOST_VERTICES = 10_000;

/** Records a service as one run. The graphs of its requests follow each other in the record, as each one ends. */
export class ServiceRecorder extends Recorder {
  private vertices = 0;
  /** Every graph starts with the same config layout, which is written once. */
  private layouts = 1;

  forRequest(): Listener {
    const events: RunEvent[] = [];
    let view: RunView;
    return {
      hearsEveryInstance: true,
      on: (event) => {
        if (event.type === "started") view = event.view;
        else if (event.type === "ended") this.append(view, events);
        else if (event.type !== "progress" && event.type !== "metrics") events.push(event);
      },
    };
  }

  private append(view: RunView, events: readonly RunEvent[]): void {
    const { dag, configs } = view.graph;
    if (this.vertices > 0 && this.vertices + dag.size > MOST_VERTICES) this.startAfresh(view);
    const [first, layoutShift] = [this.vertices, this.layouts - 1];
    const items = configs.layouts
      .slice(1)
      .map((layout) => ({ ...layout, parents: layout.parents.map((id) => id + layoutShift) }));
    if (items.length > 0) this.rows.note({ type: "plans", from: this.layouts, items });
    for (let vertex = 0; vertex < dag.size; vertex++) this.rows.vertex(view, vertex, first, layoutShift);
    for (const event of events) this.addRow(event, first);
    this.vertices += dag.size;
    this.layouts += items.length;
  }

  private startAfresh({ graph }: RunView): void {
    const { rows, callees } = this;
    const name = `${RECORDS}/${this.view!.runId}`;
    rows.take();
    rows.note({ type: "callees", from: 0, items: callees });
    rows.note({ type: "plans", from: 0, items: graph.configs.layouts.slice(0, 1) });
    const tables = rows.take();
    this.write(() => this.store.writeDocument(name, tables));
    [this.vertices, this.layouts] = [0, 1];
  }
}
