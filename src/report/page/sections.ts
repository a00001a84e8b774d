import { CurvesPanel } from "./curves.js";
import type { PageData } from "./data.js";
import { arrange, el, patch, section } from "./dom.js";
import { failuresSection } from "./failures.js";
import { GraphPanel } from "./graph.js";
import { SearchPanel } from "./searches.js";
import { SweepsPanel } from "./sweeps.js";
import { TimelinePanel } from "./timeline.js";
import { utilisation } from "./utilisation.js";

/** All that a page shows below its header. A report fills it once, and the live page again and again. */
export class Sections {
  readonly element = el("main");
  private readonly search = new SearchPanel([]);
  private readonly curves = new CurvesPanel([]);
  private readonly graph = new GraphPanel();
  private readonly sweeps = new SweepsPanel();
  private readonly failures = section("failures", "Failures", []);
  private readonly utilisation = section("utilisation", "Utilisation", []);
  private readonly pair = el("div", { class: "pair" });
  private timeline: TimelinePanel | undefined;

  /** Gives the sections that have anything to show, in order. `log` goes below the graph. */
  update(data: PageData, svg: SVGElement | null, log?: HTMLElement): HTMLElement[] {
    const { searches = [], curves = [], sweeps } = data;
    this.timeline?.update(data);
    if (data.timeline.bars.start.length > 0) this.timeline ??= new TimelinePanel(data);
    const { timeline } = this;
    this.search.update(searches);
    this.curves.update(curves);
    this.sweeps.update(sweeps);
    if (svg) this.graph.update(svg, data, timeline);
    if (timeline) patch(this.utilisation, ...utilisation(data).children);
    patch(this.failures, ...failuresSection(data, timeline).children);

    const failures = data.failures.length > 0 && this.failures;
    const hasFailed = data.failures.some(({ isMild }) => !isMild);
    const measured = [searches.length > 0 && this.search.element, curves.length > 0 && this.curves.element];
    // While a run goes on, what appears later must not push the timeline away.
    const first = log ? [timeline?.element, ...measured] : [...measured, timeline?.element];
    const above = [hasFailed && failures, ...first].filter((part) => !!part);
    const pair = [svg && this.graph.element, timeline && this.utilisation].filter((part) => !!part);
    const below = [log, sweeps.length > 0 && this.sweeps.element, !hasFailed && failures].filter((part) => !!part);
    arrange(this.pair, pair);
    arrange(this.element, [...above, ...(pair.length > 0 ? [this.pair] : []), ...below]);
    return [...above, ...pair, ...below];
  }
}
