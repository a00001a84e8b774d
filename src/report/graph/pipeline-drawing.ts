import type { Graph } from "../../graph/graph.js";
import type { Outline } from "../../graph/outline.js";
import { instanceName, type Node } from "../../model/nodes.js";
import { mergeArrows } from "./captions.js";
import { ancestry, type Arrow, type Box, type Drawing, type Tally } from "./drawing.js";
import { labelOf, Links, sourceOf, type Link } from "./links.js";
import { configText, NodeBoxes, shareKey } from "./node-boxes.js";
import { keysOf, type Sketch } from "./sketch.js";

/** What a run would do with an instance of a task. */
export type Forecast = (vertex: number) => keyof Tally;

export interface TracedPipeline {
  /** With the inputs that are known. */
  readonly outline: Outline;
  /** The same pipeline with placeholders for its inputs, since a value does not show where it came from. */
  readonly wiring: Sketch;
  /** The inputs that may be left out. */
  readonly optional: readonly string[];
  /** The instances of `outline`, if it could be planned. */
  readonly graph?: Graph;
  readonly forecast?: Forecast | undefined;
}

class PipelineDrawer {
  private readonly boxes: Box[] = [];
  private readonly arrows: Arrow[] = [];
  /** The boxes of each node: one, or one for each instance. */
  private readonly boxesOf = new Map<Node | string, number[]>();
  private readonly inputBoxes = new Map<string, number>();
  private readonly words: NodeBoxes;

  constructor(
    private readonly traced: TracedPipeline,
    private readonly expanded: boolean,
  ) {
    this.words = new NodeBoxes(traced.outline);
  }

  draw(): Drawing {
    const { outline, wiring, forecast } = this.traced;
    const [links, wires] = [new Links(outline), new Links(wiring)];
    const twins = new Map(Array.from(keysOf(wires.drawn), ([node, key]) => [key, node]));
    const steps = Array.from(keysOf(links.drawn), ([node, key]) => {
      const twin = twins.get(key);
      const cluster = twin && wiring.trace.clusterOf.get(twin);
      const [outermost] = ancestry(wiring.trace.clusters, cluster);
      return { node, cluster, outermost, wired: twin ? wires.of(twin) : [] };
    });
    for (const [i, { node, cluster, outermost, wired }] of steps.entries()) {
      // An input in the middle of a nested pipeline would cut that in two, in text.
      if (outermost !== undefined && outermost !== steps[i - 1]?.outermost) {
        for (let next = i; steps[next]?.outermost === outermost; next++)
          for (const link of steps[next]!.wired) this.fromInput(link);
      }
      const inputs = wired.flatMap((link) => this.fromInput(link));
      const targets = this.addBoxes(node, cluster);
      for (const arrow of inputs) for (const to of targets) this.arrows.push({ ...arrow, to });
      for (const link of links.of(node)) this.addArrows(node, link, targets);
    }
    for (const name of wiring.trace.inputs.values()) this.inputBox(name);
    const [title, arrows] = [outline.pipeline.name, mergeArrows(this.arrows)];
    return { title, boxes: this.boxes, arrows, clusters: wiring.trace.clusters, isForecast: forecast !== undefined };
  }

  /** Made when it is first needed, which keeps it near its reader. */
  private inputBox(name: string): number {
    if (!this.inputBoxes.has(name)) {
      const details = this.traced.optional.includes(name) ? ["optional"] : [];
      this.inputBoxes.set(name, this.boxes.push({ kind: "input", label: name, details }) - 1);
    }
    return this.inputBoxes.get(name)!;
  }

  private fromInput(link: Link): Omit<Arrow, "to">[] {
    const name = this.traced.wiring.trace.inputs.get(sourceOf(link));
    if (name === undefined) return [];
    return [{ from: this.inputBox(name), label: labelOf({ ...link, to: link.to === name ? undefined : link.to }) }];
  }

  /** `undefined` while the node waits for a list that has yet to be computed. */
  private verticesOf(node: Node): number[] | undefined {
    const { graph } = this.traced;
    if (!graph?.isExpanded(node)) return undefined;
    const [first, end] = graph.verticesOf(node);
    return Array.from({ length: end - first }, (_, i) => first + i);
  }

  /** Also one box for a sweep over nothing, or its node would vanish. */
  private instancesOf(node: Node): number[] | undefined {
    const vertices = this.expanded ? this.verticesOf(node) : undefined;
    return vertices?.length ? vertices : undefined;
  }

  private tallyOf(node: Node, vertices: readonly number[] | undefined): Tally | undefined {
    const { forecast } = this.traced;
    if (!forecast || node.kind !== "task") return undefined;
    if (!vertices) return { unfinished: 1 };
    const tally: Partial<Record<keyof Tally, number>> = {};
    for (const state of vertices.map(forecast)) tally[state] = (tally[state] ?? 0) + 1;
    return tally;
  }

  private addBoxes(node: Node, cluster: number | undefined): number[] {
    const key = shareKey(node);
    if (this.boxesOf.has(key)) return this.boxesOf.get(key)!;
    const { graph, wiring } = this.traced;
    const { clusters } = wiring.trace;
    const prefix = ancestry(clusters, cluster).reduce((path, at) => `${path}${clusters[at]!.label}/`, "");
    const single = this.words.single(node, prefix);
    const boxes = this.instancesOf(node)?.map((vertex): Box => {
      const config = node.kind === "task" && node.axes.length > 0 ? configText(graph!.config(vertex)) : "";
      const label = instanceName(single.label, graph!.indexOf(vertex));
      return { ...single, label, ...(config && { details: [config] }), tally: this.tallyOf(node, [vertex]) };
    }) ?? [{ ...this.words.whole(node, prefix), tally: this.tallyOf(node, this.verticesOf(node)) }];
    const positions = boxes.map((box) => this.boxes.push({ ...box, cluster }) - 1);
    this.boxesOf.set(key, positions);
    return positions;
  }

  private addArrows(node: Node, link: Link, targets: readonly number[]): void {
    const { graph } = this.traced;
    const source = sourceOf(link);
    const sources = this.boxesOf.get(shareKey(source)) ?? [];
    const instances = this.instancesOf(node);
    const look = { label: labelOf(link), isOrderOnly: link.isOrderOnly };
    for (const [i, to] of targets.entries()) {
      let reached = instances && [instances[i]!];
      for (const step of link.path)
        reached &&= reached.flatMap((at) => [...graph!.dag.sourcesOf(at)]).filter((at) => graph!.nodeOf[at] === step);
      const read = reached?.map((vertex) => sources[Math.max(0, graph!.indexOf(vertex))]!) ?? sources;
      for (const from of read) this.arrows.push({ from, to, ...look });
    }
  }
}

/** A box for each node or, if `expanded`, for each instance. Arrows lead from earlier boxes to later ones. */
export function drawPipeline(traced: TracedPipeline, expanded: boolean): Drawing {
  return new PipelineDrawer(traced, expanded).draw();
}
