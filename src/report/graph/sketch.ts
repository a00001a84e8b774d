import { outlineOf, type Outline } from "../../graph/outline.js";
import type { PipelineDefinition } from "../../model/definitions.js";
import { forEachOutput, NO_AXES, nodeName, Output, type Node } from "../../model/nodes.js";
import { Trace } from "../../model/trace.js";
import type { Cluster } from "./drawing.js";

/** A trace that also notes what a run has no use for: where inputs go, and which nested pipeline a node is in. */
class SketchTrace extends Trace {
  /** The nodes that stand for inputs. As such, an input can go wherever a task's output can. */
  readonly inputs = new Map<Node, string>();
  readonly clusters: Cluster[] = [];
  readonly clusterOf = new Map<Node, number | undefined>();
  private cluster: number | undefined;

  placeholder(name: string): Output {
    const node = this.add("aggregate", undefined, NO_AXES, { name });
    this.inputs.set(node, name);
    return new Output(node, undefined);
  }

  override add(...args: Parameters<Trace["add"]>): Node {
    const node = super.add(...args);
    this.clusterOf.set(node, this.cluster);
    return node;
  }

  protected override runBody(pipeline: PipelineDefinition, inputs: object, outerPrefix: string | undefined): unknown {
    const parent = this.cluster;
    if (outerPrefix !== undefined)
      this.cluster = this.clusters.push({ label: this.frame!.prefix.slice(outerPrefix.length, -1), parent }) - 1;
    try {
      return pipeline.body(inputs);
    } finally {
      this.cluster = parent;
    }
  }
}

export interface Sketch extends Outline {
  readonly trace: SketchTrace;
}

/** Traces a pipeline with placeholders for the inputs in `unknown`. */
export function sketch(
  pipeline: PipelineDefinition,
  inputs: object,
  unknown: readonly string[],
  problems: string[],
): Sketch | undefined {
  const trace = new SketchTrace();
  const call = (): unknown => {
    const placeholders = Object.fromEntries(unknown.map((name) => [name, trace.placeholder(name)]));
    return trace.callPipeline(pipeline, { value: { ...inputs, ...placeholders } });
  };
  const traced = outlineOf(pipeline, trace, call, undefined, problems);
  return traced && { ...traced, trace };
}

/** The node of an input, or the list of a sweep that will be plain once the inputs are given. */
export function standsForInput(node: Node, { trace }: Outline): boolean {
  if (!(trace instanceof SketchTrace)) return false;
  if (node.kind !== "list") return trace.inputs.has(node);
  if (node.rule!.fileSweep) return false;
  const areInputs = new Set<boolean>();
  forEachOutput(node.argument, (source) => areInputs.add(trace.inputs.has(source.node)));
  return areInputs.has(true) && !areInputs.has(false);
}

/** For each node, a key that it has in any trace of its pipeline, whichever inputs were placeholders. */
export function keysOf(nodes: readonly Node[]): Map<Node, string> {
  const counts = new Map<string, number>();
  return new Map(
    nodes.map((node) => {
      if (node.callee) return [node, `task ${nodeName(node.callee.path, node.ordinal)}`];
      counts.set(node.kind, (counts.get(node.kind) ?? 0) + 1);
      return [node, `${node.kind} ${counts.get(node.kind)}`];
    }),
  );
}
