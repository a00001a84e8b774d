import { axesOf, closesAxes, forEachSource, nodeName, taskNodeName, type Node } from "../model/nodes.js";
import { plural, suggest } from "../util/text.js";
import type { Outline } from "./outline.js";
import { countPoints } from "./points.js";

/** What to call a node that has too many points. */
export function describeSwept(node: Node): string {
  return node.callee ? `"${taskNodeName(node)}"` : "a gather";
}

/** Refuses a graph that is too large, by arithmetic alone. */
export function checkSize({ pipeline, wanted }: Outline, limit: number, problems: string[]): void {
  let instances = 0;
  let largest = { node: wanted[0], size: 0 };
  for (const node of wanted) {
    // A gather over an empty sweep has no items, but still a list for each point that it leaves open.
    const size = Math.max(countPoints(node.axes), closesAxes(node) ? countPoints(axesOf(node.argument)) : 0);
    if (node.kind === "task") instances += size;
    if (size > largest.size) largest = { node, size };
  }
  if (Math.max(instances, largest.size) <= limit) return;
  const sizes = axesOf(largest.node!.argument).map((axis) => axis.size);
  const detail = sizes.length === 0 ? "" : ` (${describeSwept(largest.node!)} is swept ${sizes.join(" x ")})`;
  problems.push(
    `"${pipeline.name}" would have ${plural(Math.max(instances, largest.size), "instance")}${detail}, past the limit of ` +
      `${limit.toLocaleString("en-US")}. Sweep fewer values, pair them with zip(), or raise maxInstances (--max-instances).`,
  );
}

/** The most instances that one node has: so many can run at once, at the least. */
export function widestSweep({ wanted }: Outline): number {
  let widest = 0;
  for (const node of wanted) if (node.kind === "task") widest = Math.max(widest, countPoints(node.axes));
  return widest;
}

/** All that a user may call a node by. */
export function namesOf({ callee, ordinal }: Node): string[] {
  if (!callee) return [];
  const name = nodeName(callee.path, ordinal);
  const pipelines = [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index));
  // Without its ordinals, a name stands for every call.
  const general = [...pipelines, callee.path].map((path) => path.replace(/#\d+(?=\/|$)/g, ""));
  const bare = general.slice(0, -1).map((path) => path.slice(path.lastIndexOf("/") + 1));
  return [...new Set([callee.task.name, callee.path, name, ...pipelines, ...general, ...bare])];
}

/** The nodes that `force` names. A name is that of a task, a node or a nested pipeline. */
export function forcedNodes({ nodes }: Outline, force: readonly string[], problems: string[]): Set<Node> {
  const forced = new Set<Node>();
  if (force.length === 0) return forced;
  const names = nodes.map(namesOf);
  const withDescendants = new Set<Node>();
  for (const entry of force) {
    const named = (name: string): Node[] => nodes.filter((_, i) => name === "all" || names[i]!.includes(name));
    const spreads = entry.endsWith("+") && named(entry).length === 0;
    const name = spreads ? entry.slice(0, -1) : entry;
    const matches = named(name);
    if (matches.length === 0 && name !== "all") {
      problems.push(`There is no task "${name}" to force. ${suggest(name, names.flat(), "tasks")}`);
    }
    for (const node of matches) (spreads ? withDescendants : forced).add(node);
  }
  for (const node of nodes) {
    forEachSource(node, (output) => withDescendants.has(output.node) && withDescendants.add(node));
    if (withDescendants.has(node)) forced.add(node);
  }
  return forced;
}
