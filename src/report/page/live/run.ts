import type { PageData, RunView } from "../data.js";
import { button, el, patch } from "../dom.js";
import { grouped, plural } from "../format.js";
import { badge, figures } from "../header.js";
import { Sections } from "../sections.js";
import { ask, path, poll, type Refusal, type Run } from "./api.js";
import { LogPanel } from "./log.js";
import { notice, problemBox, progress, setTitle, when } from "./parts.js";

const MOST_UNFOLDED = 8;

/** The report gives the first colours to the busiest tasks. Here a task keeps the one that it got first. */
function withSteadyColors(page: PageData, known: Map<string, number>): PageData {
  const { groups, nodes } = page.timeline;
  for (const name of groups) if (!known.has(name)) known.set(name, known.size);
  const group = nodes.group.map((old) => known.get(groups[old]!)!);
  return { ...page, timeline: { ...page.timeline, groups: [...known.keys()], nodes: { ...nodes, group } } };
}

/** Calls `draw` with each new view of a run, until it has ended. Those that share `colors` colour a task alike. */
export function followRun(
  id: string,
  signal: AbortSignal,
  draw: (view: RunView) => void,
  report: (problem?: Refusal) => void,
  colors: Map<string, number>,
): void {
  let version = "";
  const round = async (): Promise<boolean> => {
    const view = await ask<RunView | undefined>(
      path`/page/runs/${id}` + (version && path`?version=${version}`),
      signal,
    );
    if (!view) return true;
    draw({ ...view, page: withSteadyColors(view.page, colors) });
    version = view.version;
    return view.page.state === "running";
  };
  void poll(signal, round, report);
}

export function facts({ id, name, pipeline, project, startedAt }: Run): string {
  return [`Run ${id}`, name !== pipeline && name, `project ${project}`, when(startedAt)].filter(Boolean).join(" · ");
}

function values(heading: string, fields: RunView["inputs"]): HTMLElement | false {
  const items = fields.map(([name, text]) =>
    el("span", {}, el("span", { class: "muted" }, name), el("code", {}, text)),
  );
  const rest = items.splice(MOST_UNFOLDED);
  const more =
    rest.length > 0 &&
    el("details", {}, el("summary", { class: "muted" }, `${grouped(rest.length)} more`), el("div", {}, ...rest));
  return (
    items.length > 0 &&
    el("div", { class: "values", "data-key": heading }, el("h3", {}, heading), el("div", {}, ...items, more))
  );
}

/** One run. Its state comes from its summary, which is cheap, and so stays fresh while a large view is being made. */
class RunScreen {
  readonly element: HTMLElement;
  private readonly head = el("header", {}, notice("Loading…"));
  private readonly sections = new Sections();
  private readonly log: LogPanel;
  private readonly report: Record<"run" | "view" | "cancel", (problem?: Refusal) => void>;
  private readonly colors = new Map<string, number>();
  private following = new AbortController();
  private run: Run | undefined;
  private view: RunView | undefined;
  private shown: HTMLElement[] = [];
  private cancelling: "asking" | "sent" | undefined;

  constructor(
    private readonly id: string,
    private readonly signal: AbortSignal,
  ) {
    const [run, view, cancel] = [problemBox(), problemBox(), problemBox()];
    this.report = { run: run[1], view: view[1], cancel: cancel[1] };
    this.log = new LogPanel(id, () => this.run?.state === "running", signal);
    this.element = el("div", {}, run[0], view[0], cancel[0], this.head, this.sections.element);
    setTitle(id);
    void poll(
      signal,
      () => this.refresh(),
      (problem) => this.explain(problem),
    );
  }

  private async refresh(): Promise<boolean> {
    const state = this.run?.state;
    this.run = await ask<Run>(path`/runs/${this.run?.id ?? this.id}`, this.signal);
    // The end is asked for at once, however long the rest after the last view was to be.
    if (this.run.state !== state && this.run.state !== this.view?.page.state) this.follow(this.run.id);
    this.drawHead();
    return this.run.state === "running";
  }

  private follow(id: string): void {
    this.following.abort();
    this.following = new AbortController();
    const signal = AbortSignal.any([this.signal, this.following.signal]);
    followRun(id, signal, (view) => this.show(view), this.report.view, this.colors);
  }

  private explain(problem?: Refusal): void {
    if (problem?.status !== 404 || this.run) return this.report.run(problem);
    patch(
      this.head,
      notice(
        `Waiting for run ${this.id}`,
        el(
          "p",
          {},
          "The store has no such run. One that is still reading its code and files will show here by itself.",
        ),
        el("a", { href: "#/" }, "All runs"),
      ),
    );
  }

  private show(view: RunView): void {
    // `run --ui` may stop serving soon after the end, so the last lines are asked for at once.
    if (view.page.state !== this.view?.page.state) this.log.read(!this.view);
    this.view = view;
    // The server made it, and escaped every text in it.
    const svg = new DOMParser().parseFromString(view.graph, "text/html").querySelector("svg");
    this.shown = this.sections.update(view.page, svg, this.log.element);
    this.drawHead();
  }

  private async cancel(): Promise<void> {
    this.setCancelling("sent");
    try {
      await ask(path`/runs/${this.run!.id}/cancel`, undefined, {});
      this.report.cancel();
    } catch (problem) {
      this.report.cancel(problem as Refusal);
      this.setCancelling(undefined);
    }
  }

  private setCancelling(cancelling: RunScreen["cancelling"]): void {
    this.cancelling = cancelling;
    this.drawHead();
  }

  private cancelButtons(): HTMLElement[] {
    if (this.run!.state !== "running" || this.view?.isService) return [];
    if (this.cancelling === "sent") return [el("button", { disabled: "" }, "Cancelling…")];
    if (!this.cancelling) return [button("Cancel", () => this.setCancelling("asking"), { class: "danger" })];
    return [
      button("Cancel the run", () => void this.cancel(), { class: "danger primary" }),
      button("Keep it going", () => this.setCancelling(undefined)),
    ];
  }

  private drawHead(): void {
    const [run, { view }] = [this.run!, this];
    setTitle(`${run.name} · ${run.state}`);
    const links = this.shown.map((part) =>
      button(part.getAttribute("aria-label")!, () => part.scrollIntoView(), { class: "link", "data-key": part.id }),
    );
    const title = el(
      "div",
      { class: "title" },
      el("h1", {}, run.pipeline),
      badge(run.state),
      run.state === "running" && progress(run),
    );
    patch(
      this.head,
      el(
        "div",
        { class: "head" },
        el("div", {}, title, el("p", { class: "muted" }, facts(run))),
        el("nav", { class: "tools" }, ...links, ...this.cancelButtons()),
      ),
      view ? figures(view.page) : notice(`Reading the record of ${plural(run.instances, "instance")}…`),
      view &&
        view.inputs.length + view.outputs.length > 0 &&
        el("section", { class: "given" }, values("Inputs", view.inputs), values("Outputs", view.outputs)),
      view?.page.state === "running" &&
        run.state !== "running" &&
        el("p", { class: "note" }, "The run has ended. Reading the rest of its record…"),
      ...(view?.page.notes ?? []).map((note) => el("p", { class: "note" }, note)),
    );
  }
}

export const runScreen = (id: string, signal: AbortSignal): HTMLElement => new RunScreen(id, signal).element;

/** Whichever run is the newest, as beside `run --watch`. */
export function latestScreen(signal: AbortSignal): HTMLElement {
  setTitle("Latest");
  const [[problem, report], body] = [problemBox(), el("div")];
  let [shown, leaving]: [string?, AbortController?] = [];
  const round = async (): Promise<boolean> => {
    const [run] = await ask<Run[]>("/runs?limit=1", signal);
    if (run && run.id === shown) return true;
    leaving?.abort();
    [shown, leaving] = [run?.id, new AbortController()];
    body.replaceChildren(
      run
        ? runScreen(run.id, AbortSignal.any([signal, leaving.signal]))
        : notice("No runs yet", el("p", {}, "This page always shows the newest.")),
    );
    return true;
  };
  void poll(signal, round, report, 1000);
  return el("div", {}, problem, body);
}
