import { isDeepStrictEqual } from "node:util";
import { closedAxes } from "../../graph/graph.js";
import type { Outline } from "../../graph/outline.js";
import { countPoints } from "../../graph/points.js";
import { isCompound, nodeName } from "../../model/nodes.js";
import type { Axes, Axis, Composite, Constant, Expression, Node } from "../../model/nodes.js";
import type { Study } from "../../model/search.js";
import { outputNamesOf } from "../../model/signature.js";
import type { Config } from "../../model/types.js";
import { grouped, plural } from "../../util/text.js";
import { shortConfig } from "../terminal/text.js";
import type { Box } from "./drawing.js";
import { literalIn, outputsIn, pairsOf, partsOfSearch } from "./links.js";

const JUNCTION_LABELS: Partial<Record<Node["kind"], string>> = { choice: "one of", barrier: "all done" };

/** Nodes with the same key share a box: the gates of one `when`, and the values that come out of its branches. */
export function shareKey(node: Node): string | Node {
  const axes = node.axes.map(({ order }) => order).join();
  if (node.kind === "gate") {
    const reads = outputsIn(node.argument).map(({ node: source, port }) => [source.id, port]);
    return JSON.stringify([node.rule!.name, reads, axes]);
  }
  if (node.kind !== "choice" && node.kind !== "fallback") return node;
  return JSON.stringify([node.kind, pairsOf(node).map(([gate]) => outputsIn(gate)[0]?.node.id), axes]);
}

/** A value that several nodes take under one name is said once. */
export function configText(config: Config): string {
  const said: (readonly [name: string, value: unknown])[] = [];
  const isNew = (setting: (typeof said)[number]): boolean =>
    !said.some((earlier) => isDeepStrictEqual(earlier, setting)) && said.push(setting) > 0;
  const nodes = Object.entries(config).map(([node, args]) => [
    node,
    Object.fromEntries(Object.entries(args).filter(isNew)),
  ]);
  return shortConfig(Object.fromEntries(nodes) as Config);
}

/** Words the nodes of an outline. */
export class NodeBoxes {
  /** An axis is known by the first inputs that take its values. */
  private readonly axisNames = new Map<Axis, Map<Expression, string>>();
  private readonly outputNames: ReadonlyMap<Node, string | undefined>;

  constructor({ nodes, results }: Outline) {
    this.outputNames = new Map(results.map(({ node, name }) => [node, name]));
    for (const { kind, argument } of nodes) if (kind === "task") this.nameAxes(argument, "");
  }

  /** The box of one instance. `prefix` is the path of the nested pipeline that it is drawn in. */
  single(node: Node, prefix: string): Box {
    const within = (path: string): string => (path.startsWith(prefix) ? path.slice(prefix.length) : path);
    const { kind, callee, rule } = node;
    if (callee) return { kind: "task", label: within(nodeName(callee.path, node.ordinal)) };
    if (kind === "result") return { kind: "output", label: this.outputNames.get(node) ?? this.wholeOutputs(node) };
    const label = JUNCTION_LABELS[kind] ?? within(rule?.name ?? kind);
    return { kind: "junction", label, details: this.detailsOf(node), decides: kind === "gate" };
  }

  /** The box of all its instances. */
  whole(node: Node, prefix: string): Box {
    const box = this.single(node, prefix);
    if (node.axes.length === 0 || node.kind !== "task") return box;
    return { ...box, details: [this.sizeOf(node.axes)], isSwept: true };
  }

  private nameAxes(expression: Expression, port: string): void {
    if (!isCompound(expression)) return;
    if (expression.kind === "column") {
      const names = this.axisNames.get(expression.axis) ?? new Map<Expression, string>();
      this.axisNames.set(expression.axis, names.set(expression, names.get(expression) ?? port));
    } else if (expression.kind === "composite")
      for (const [i, item] of expression.items.entries()) this.nameAxes(item, expression.keys?.[i] ?? port);
    else if ("inner" in expression) this.nameAxes(expression.inner, port);
  }

  private nameOf(axis: Axis): string {
    if (axis.trial) return "trial";
    return [...new Set(this.axisNames.get(axis)?.values() ?? ["sweep"])].join("+");
  }

  /** `×16 (shard)`, `×24 (width 3, rate 8)`, `×? (file)` */
  private sizeOf(axes: Axes): string {
    const total = axes.some(({ pending }) => pending) ? "?" : grouped(countPoints(axes));
    const each = axes.map((axis) => {
      // A ragged axis has no one size.
      if (axes.length === 1 || axis.offsets) return this.nameOf(axis);
      return `${this.nameOf(axis)} ${axis.pending ? "?" : grouped(axis.size)}`;
    });
    return `×${total} (${each.join(", ")})`;
  }

  private detailsOf(node: Node): string[] {
    if (node.kind === "aggregate") return ["across requests"];
    if (node.rule?.fileSweep) return [literalIn((node.argument as Composite).items[0]) ?? []].flat();
    if (node.kind === "publish") {
      const folder = literalIn((node.argument as Composite).items[1]);
      return folder === undefined ? [] : [`to ${folder}`];
    }
    if (node.kind === "search") return this.searchDetails(partsOfSearch(node)[3]);
    if (node.kind === "list") return ["over a computed list"];
    if (node.kind === "fallback") {
      const literal = literalIn(pairsOf(node).at(-1)?.[1]);
      return literal === undefined ? [] : [`else ${literal}`];
    }
    const closed = node.kind === "gather" || node.kind === "barrier" ? closedAxes(node) : [];
    return closed.length > 0 ? [`over ${closed.map((axis) => this.nameOf(axis)).join(", ")}`] : [];
  }

  private searchDetails({ argument, rule }: Node): string[] {
    const options = argument as Composite | Constant;
    const settings =
      options.kind === "constant"
        ? Object.entries(options.value as object)
        : options.keys!.map((key, i) => [key, options.items[i]] as const);
    const { trials, maximize } = Object.fromEntries(settings) as Record<string, unknown>;
    const goal = isCompound(maximize as Expression) ? "best" : maximize ? "highest" : "lowest";
    const { scales } = rule!.study!({ trials: 1 }) as Study;
    return [
      `${goal} of ${typeof trials === "number" ? plural(trials, "trial") : "its trials"}`,
      `over ${Object.keys(scales).join(", ")}`,
    ];
  }

  /** The body returned all the outputs of a task. */
  private wholeOutputs(result: Node): string {
    let source = outputsIn(result.argument)[0]?.node;
    if (source?.kind === "gather") source = outputsIn(source.argument)[0]?.node;
    return (source?.callee && outputNamesOf(source.callee.task)?.join(", ")) || "outputs";
  }
}
