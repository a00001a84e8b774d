import { axesOf, forEachSource, taskNodeName, type Node } from "../model/nodes.js";
import { orderOf, phasesOf, type Phases } from "./order.js";

export function phaseOf({ callee }: Node): string | undefined {
  return callee?.task.options.phase;
}

/** The phases of `nodes`, which come in order, with positions in `nodes` for jobs. `undefined` if they have none. */
export function phasesAmong(nodes: readonly Node[]): Phases | undefined {
  if (!nodes.some(phaseOf)) return undefined;
  const positions = new Map(nodes.map((node, position) => [node, position]));
  const jobs = nodes.map((node) => {
    const sources: Node[] = [];
    forEachSource(node, (output) => sources.push(output.node));
    for (const { list } of [...node.axes, ...axesOf(node.argument)]) if (list) sources.push(list);
    return { phase: phaseOf(node), after: sources.flatMap((source) => positions.get(source) ?? []) };
  });
  return phasesOf(jobs, [...nodes.keys()]);
}

/** Refuses phases that no order can keep apart. */
export function checkPhaseOrder(nodes: readonly Node[], problems: string[]): void {
  const phases = phasesAmong(nodes);
  const cycle = phases && orderOf(phases.after.map((earlier) => [...earlier.keys()])).cycle;
  if (!cycle) return;
  const describe = (position: number): string => {
    const node = nodes[position]!;
    return `"${taskNodeName(node)}" (phase "${phaseOf(node)}")`;
  };
  const reasons = cycle.map((phase, i) =>
    phases.after[phase]!.get(cycle[(i + 1) % cycle.length]!)!
      .map(describe)
      .join(" depends on "),
  );
  problems.push(
    `Phases run one after another, but these depend on each other both ways: ${reasons.join(", and ")}. ` +
      "Give one of these tasks another phase, or none.",
  );
}

/** Each request has a scheduler of its own, so a service could not keep its phases apart. */
export function checkServedPhases(nodes: readonly Node[], problems: string[]): void {
  const first = nodes.find(phaseOf);
  const other = first && nodes.find((node) => phaseOf(node) !== undefined && phaseOf(node) !== phaseOf(first));
  if (!other) return;
  const [one, two] = [first, other].map((node) => `"${node.callee!.task.name}" has the phase "${phaseOf(node)}"`);
  problems.push(
    `A service cannot keep phases apart, as its requests overlap: ${one}, and ${two}. ` +
      "Use run(), or replace the phases with one group that has one replica, whose worker runs one task at a time.",
  );
}
