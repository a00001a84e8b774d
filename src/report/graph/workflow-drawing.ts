import type { PipelineDefinition } from "../../model/definitions.js";
import { signatureOf } from "../../model/signature.js";
import type { Part } from "../../model/workflow-driver.js";
import type { Branch, StepNode } from "../../workflow/node.js";
import { mergeArrows } from "./captions.js";
import type { Arrow, Box, Cluster, Drawing } from "./drawing.js";
import { drawPipeline } from "./pipeline-drawing.js";
import { traceForDrawing } from "./traced-pipeline.js";

/** An arrow that will end at whatever comes next. */
type Exit = Omit<Arrow, "to">;

interface Place {
  readonly cluster?: number | undefined;
  /** Whether the workflow goes on after a `fail` here. */
  readonly goesOn?: boolean;
}

function portLines(part: Part): string[] {
  const { inputs, outputs = [] } = signatureOf(part);
  const line = (verb: string, ports: readonly { name: string }[]): string[] =>
    ports.length > 0 ? [`${verb} ${ports.map(({ name }) => name).join(", ")}`] : [];
  return [...line("takes", inputs), ...line("gives", outputs)];
}

const stepsOf = ({ branches = [] }: StepNode, name: string): readonly StepNode[] =>
  branches.find(({ label }) => label === name)?.steps ?? [];

/** Each method takes the arrows that lead to its steps, and gives those that leave them. */
class WorkflowDrawer {
  private readonly boxes: Box[] = [];
  private readonly arrows: Arrow[] = [];
  private readonly clusters: Cluster[] = [];

  constructor(private readonly opensPipelines: boolean) {}

  draw(root: StepNode): Drawing {
    const start = this.add({ kind: "input", label: "start" }, [], {});
    const exits = this.finishing(root, this.series(stepsOf(root, "steps"), [{ from: start }], {}), {});
    if (exits.length > 0) this.add({ kind: "output", label: "end" }, exits, {});
    return { title: root.name, boxes: this.boxes, arrows: mergeArrows(this.arrows), clusters: this.clusters };
  }

  private add(box: Box, entries: readonly Exit[], { cluster }: Place): number {
    const to = this.boxes.push({ ...box, cluster }) - 1;
    for (const entry of entries) this.arrows.push({ ...entry, to });
    return to;
  }

  private inside(label: string, place: Place): Place {
    return { ...place, cluster: this.clusters.push({ label, parent: place.cluster }) - 1 };
  }

  private series(steps: readonly StepNode[], entries: Exit[], place: Place): Exit[] {
    return steps.reduce((exits, step) => this.step(step, exits, place), entries);
  }

  /** Users name sequences as they like, so a step is known by the labels of its branches. */
  private step(step: StepNode, entries: Exit[], place: Place): Exit[] {
    const { name, part, branches = [] } = step;
    if (part) return this.call(name, part, entries, place);
    const first = branches[0]?.label;
    if (first === undefined) {
      const from = this.add({ kind: "junction", label: name }, entries, place);
      const stops = step.throws === "fatal" || (step.throws === "fail" && !place.goesOn);
      return stops ? [] : [{ from }];
    }
    if (first === "loop") {
      const exits = this.series(stepsOf(step, first), entries, this.inside(name, place));
      return exits.length > 0 ? exits : entries.map((entry) => ({ ...entry, label: "no items" }));
    }
    if (first === "steps" || first === "finally") {
      const inner = { ...this.inside(name, place), ...(name.startsWith("captureErrors ") && { goesOn: true }) };
      return this.finishing(step, this.series(stepsOf(step, "steps"), entries, inner), inner);
    }
    const from = this.add({ kind: "junction", label: name, decides: true }, entries, place);
    const exits = this.waysOut(step).flatMap(({ label, steps }, i) => {
      const afterFailure = label.startsWith("catch ") || (name === "tryUntil" && i > 0);
      return this.series(steps, [{ from, label, isOrderOnly: afterFailure }], place);
    });
    return this.finishing(step, exits, place);
  }

  /** With the branches that have no steps, which a step leaves out. */
  private waysOut({ name, branches = [] }: StepNode): Branch[] {
    const implied = name === "tryCatch" ? ["try"] : name.startsWith("ifThen ") ? ["true", "false"] : ["otherwise"];
    const empty = implied.filter((label) => !branches.some((branch) => branch.label === label));
    return [...branches.filter(({ label }) => label !== "finally"), ...empty.map((label) => ({ label, steps: [] }))];
  }

  private finishing(step: StepNode, exits: Exit[], place: Place): Exit[] {
    const cleanup = stepsOf(step, "finally");
    if (cleanup.length === 0) return exits;
    const entries = exits.length > 0 ? exits : [{ from: this.boxes.length - 1, isOrderOnly: true }];
    const after = this.series(cleanup, entries, this.inside("finally", place));
    return exits.length > 0 ? after : [];
  }

  private call(name: string, part: Part, entries: Exit[], place: Place): Exit[] {
    const opened = part.kind === "pipeline" && this.opensPipelines ? this.open(name, part, entries, place) : [];
    if (opened.length > 0) return opened;
    const what = [...(part.kind === "pipeline" ? ["pipeline"] : []), ...(name === part.name ? [] : [part.name])];
    const details = [...(what.length > 0 ? [what.join(" ")] : []), ...portLines(part)];
    return [{ from: this.add({ kind: "task", label: name, details }, entries, place) }];
  }

  /** Draws a pipeline's nodes in place of its step. */
  private open(name: string, pipeline: PipelineDefinition, entries: Exit[], place: Place): Exit[] {
    const { boxes, arrows, clusters } = drawPipeline(traceForDrawing(pipeline, {}), false);
    const isKept = (box: number): boolean => boxes[box]!.kind !== "input" && boxes[box]!.kind !== "output";
    const inner = arrows.filter(({ from, to }) => isKept(from) && isKept(to));
    const [readers, sources] = [new Set(inner.map(({ to }) => to)), new Set(inner.map(({ from }) => from))];
    const frame = this.inside(name, place).cluster!;
    const moved = (cluster: number | undefined): number => (cluster === undefined ? frame : frame + 1 + cluster);
    for (const { label, parent } of clusters) this.clusters.push({ label, parent: moved(parent) });
    const positions = new Map<number, number>();
    for (const i of [...boxes.keys()].filter(isKept))
      positions.set(i, this.add(boxes[i]!, readers.has(i) ? [] : entries, { cluster: moved(boxes[i]!.cluster) }));
    for (const arrow of inner)
      this.arrows.push({ ...arrow, from: positions.get(arrow.from)!, to: positions.get(arrow.to)! });
    return [...positions].flatMap(([i, from]) => (sources.has(i) ? [] : [{ from }]));
  }
}

/** A flow chart, whose arrows are the order of the steps. */
export function drawWorkflow(root: StepNode, opensPipelines: boolean): Drawing {
  return new WorkflowDrawer(opensPipelines).draw(root);
}

/** The step that holds all others, if `pipeline` is a workflow. */
export function rootOf(pipeline: PipelineDefinition): StepNode | undefined {
  return (pipeline as { root?: StepNode }).root;
}
