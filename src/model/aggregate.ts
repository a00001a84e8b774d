import { axesOf, Composite, Constant, NO_AXES, Output, type Node } from "./nodes.js";
import { toExpression } from "./parse-args.js";
import { referenceTo } from "./references.js";
import { requireTrace, type Trace } from "./trace.js";
import type { Ref, ValueOf } from "./types.js";

/**
 * Lists a value across the requests of a service. Whatever reads the list runs on `service.flush()`, and not for a
 * request. In a plain `run`, the list has the one value of that run.
 *
 * @example
 * const losses = aggregate(fit({ xs, rate: 0.1 }).loss);
 */
export function aggregate<A>(reference: A): Ref<ValueOf<A>[], false> {
  const trace = requireTrace("aggregate()");
  return referenceTo(new Output(addAggregate(trace, "aggregate", reference), undefined)) as never;
}

/** A service finds the collected values by the node's name, so `label` must be the same in every trace. */
export function addAggregate(trace: Trace, label: string, reference: unknown): Node {
  const name = trace.nameFor(label);
  const item = toExpression(reference, trace.literals);
  if ([...axesOf(item), ...(trace.gate?.node.axes ?? [])].some((axis) => !trace.inputAxes?.has(axis))) {
    trace.problems.push(
      `"${name}" takes one value from each request, but is swept. Close the sweep first: aggregate(gather(loss)).`,
    );
  }
  const flushed = trace.flushed?.(name);
  return flushed
    ? trace.behind(undefined, () => trace.add("aggregate", new Constant(flushed), NO_AXES, { name }))
    : trace.add("aggregate", new Composite(undefined, [item]), NO_AXES, { name });
}
