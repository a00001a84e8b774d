import { forEachOutput, forEachSource, type Composite, type Node, type Output } from "../model/nodes.js";
import { trialAxisIn } from "../model/search.js";

/** The nodes whose failure does not fail the run. */
export function caughtNodes(nodes: readonly Node[]): Set<Node> {
  const caught = caughtByFallbacks(nodes);
  if (!nodes.some(({ kind }) => kind === "trial")) return caught;
  // A failure within a trial only fails the trial. One of its score is a mistake in the objective.
  for (const node of nodes)
    if (node.kind !== "score" && node.kind !== "trial" && trialAxisIn(node.axes)) caught.add(node);
  return caught;
}

/** The nodes of which all that depends on them leads into a `fallback`. */
function caughtByFallbacks(nodes: readonly Node[]): Set<Node> {
  const caught = new Set<Node>();
  if (!nodes.some(({ kind }) => kind === "fallback")) return caught;
  const needed = new Set<Node>();
  const markCaught = ({ node }: Output): void => void caught.add(node);
  const markNeeded = ({ node }: Output): void => void needed.add(node);

  for (let i = nodes.length - 1; i >= 0; i--) {
    const node = nodes[i]!;
    if (needed.has(node)) caught.delete(node);
    const isUnused = !needed.has(node) && !caught.has(node);
    // Nobody misses a gather or choice that nothing reads. A task may be there for its side effects.
    if (isUnused && !["task", "publish", "result", "fallback"].includes(node.kind)) continue;
    const mark = caught.has(node) ? markCaught : markNeeded;
    if (node.kind !== "fallback" && node.kind !== "rescue") {
      forEachSource(node, mark);
      continue;
    }
    const [primary, alternative] = node.kind === "rescue" ? [node.argument] : (node.argument as Composite).items;
    forEachOutput(primary, markCaught);
    forEachOutput(alternative, mark);
    if (node.after) mark(node.after);
  }
  return caught;
}
