import type { AllOptions } from "../config/run-options.js";
import { exposing, outlineOf, surveyParts, type Outline } from "../graph/outline.js";
import type { PipelineDefinition } from "../model/definitions.js";
import { NO_AXES, Output, type Node } from "../model/nodes.js";
import { signatureOf } from "../model/signature.js";
import { Trace } from "../model/trace.js";
import { driverOf } from "../model/workflow-driver.js";
import { outlineOfWorkflow, type Outlines } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { setProperty } from "../util/objects.js";
import { suggest } from "../util/text.js";
import { checkNesting, checkParts, hasAggregates } from "./aggregates.js";

/**
 * Runs the body with no request at hand: each required input that is not among `shared` is a reference to a node with
 * no value. `standIns` gets those nodes.
 */
export function outlineWithoutRequest(
  pipeline: PipelineDefinition,
  shared: object,
  trace: Trace,
  problems: string[],
  standIns: Map<Node, string> = new Map(),
): Outline | undefined {
  const call = (): unknown => {
    const inputs: Record<string, unknown> = { ...shared };
    for (const { name, optional } of signatureOf(pipeline).inputs) {
      if (optional || (Object.hasOwn(inputs, name) && inputs[name] !== undefined)) continue;
      const node = trace.add("barrier", undefined, NO_AXES);
      standIns.set(node, name);
      setProperty(inputs, name, new Output(node, undefined));
    }
    const returned = trace.callPipeline(pipeline, { value: inputs });
    // What is wrong with the inputs is for a request to hear.
    trace.problems.length = 0;
    return returned;
  };
  return outlineOf(pipeline, trace, call, undefined, problems);
}

/** Finds out what can be known of a service before its first request. */
export function surveyService(pipeline: PipelineDefinition, options: AllOptions, problems: string[]): Outlines {
  const trace = new Trace();
  const { inputs: ports, open } = signatureOf(pipeline);
  const names = ports.map(({ name }) => name);
  for (const name of open ? [] : Object.keys(options.inputs ?? {}).filter((name) => !names.includes(name))) {
    problems.push(`"${pipeline.name}" has no input "${name}". ${suggest(name, names, "inputs")}`);
  }
  const driver = driverOf(pipeline);
  if (driver) {
    const outline = outlineOfWorkflow(pipeline, options, trace, problems);
    return { outline, known: surveyParts(pipeline, driver.parts, new Trace(), problems) };
  }

  const empty = { ...surveyParts(pipeline, [], trace, problems), wanted: [] };
  // A body may call other tasks when an optional input is absent, so it runs once with all of them and once with none.
  const full = new Trace(trace.calleeTable);
  const known = outlineOf(pipeline, full, () => full.callPipeline(pipeline, undefined), undefined, problems);
  if (!known) throw new InvalidError(problems);
  checkNesting(known, problems);
  const bare = Object.assign(new Trace(trace.calleeTable), { flushed: () => [] });
  const standIns = new Map<Node, string>();
  const flush = outlineWithoutRequest(
    pipeline,
    options.inputs ?? {},
    bare,
    hasAggregates(known) ? problems : [],
    standIns,
  );
  if (flush) checkParts(flush, standIns, problems);
  return { outline: empty, known: exposing(known, options.expose, problems) };
}
