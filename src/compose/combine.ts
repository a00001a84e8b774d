// Pipelines made from others, checks of declared ports, and registries. What is made here is an ordinary pipeline.
// Whether its parts fit is checked on first use, as every worker defines it again.
import { afterNodes } from "../model/control.js";
import { define, type PipelineDefinition } from "../model/definitions.js";
import type { Node } from "../model/nodes.js";
import { pipelineFor, type Pipeline } from "../model/pipeline.js";
import { DECLARATION_RULES } from "../model/schema.js";
import { signatureOf } from "../model/signature.js";
import { captureSite } from "../model/site.js";
import { activeTrace, type Trace } from "../model/trace.js";
import type { Part } from "../model/workflow-driver.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject, once } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import { othersIn, refuse } from "./adapt.js";
import type { CombinedInputs, CombinedReturns, Exposures, Fitting, Parts, Wire } from "./combine-types.js";
import { layOut, type Connections, type Layout } from "./layout.js";
import { callInPlace, pick, soundSignatureOf, taskNameOf, wirablePartIn, type Fields } from "./parts.js";
import type { None } from "./types.js";
import type { Source } from "./wiring.js";

const { isName } = rules;
const isSource = (value: unknown): boolean => isName(value) || rules.NAMES[1](value);
const pairsOf = (isFirst: (value: unknown) => boolean) => (value: unknown) =>
  Array.isArray(value) &&
  value.every((pair) => Array.isArray(pair) && pair.length === 2 && isFirst(pair[0]) && isName(pair[1]));

const OPTION_RULES: Record<string, rules.Rule> = {
  description: DECLARATION_RULES.description,
  wires: ['a list of [from, to] pairs, such as [["load.data", "fit.data"]]', pairsOf(isSource)],
  order: ['a list of [earlier, later] pairs of parts, such as [["clean", "load"]]', pairsOf(isName)],
  expose: [
    'an object from new names to outputs, such as { data: "load.data" }',
    (value) => isPlainObject(value) && Object.values(value).every(isSource),
  ],
};

/**
 * Wires tasks and pipelines into one pipeline. Its inputs are those that no wire feeds, merged by name, and its outputs
 * those that no wire takes.
 *
 * @example
 * const trained = combine("trained", { load, fit }, { wires: [["load.xs", "fit.xs"]] });
 */
export function combine<P extends Parts, const W extends Wire<P> = never, const E extends Exposures<P> = None>(
  name: string,
  parts: P,
  options?: {
    /**
     * `[from, to]`: two ports (`"load.data"`), two port groups, two parts, or a list of ports and a port. As in
     * `[["load.xs", "fit.xs"]]`.
     */
    readonly wires?: readonly W[];
    /** `[earlier, later]`: parts that must run in this order, though no value passes. As in `[["clean", "load"]]`. */
    readonly order?: readonly NoInfer<readonly [earlier: keyof P & string, later: keyof P & string]>[];
    /** Further outputs by name, such as those that a wire takes, as in `{ data: "load.xs" }`. */
    readonly expose?: E;
    /** Shown by `millrace list`, as in `"Loads and fits"`. */
    readonly description?: string;
  } & NoInfer<Fitting<P, W>>,
): Pipeline<CombinedInputs<P, W>, CombinedReturns<P, W, E>>;
export function combine(name: string, given: unknown, options: object = {}): unknown {
  if (!isName(name))
    throw new InvalidError(
      `combine() needs a name first, as in combine("name", { load, fit }), but got ${show(name)}.`,
    );
  const owner = `Combining "${name}"`;
  const parts = partsIn(given, owner);
  rules.checkOptionsOf(owner, options, OPTION_RULES);
  const asked = structuredClone(options) as Partial<Connections> & { description?: string };
  const { wires = [], order = [], expose = {}, description } = asked;

  const layout = once(() => {
    const signatures = new Map([...parts].map(([key, part]) => [key, soundSignatureOf(part)]));
    const made = layOut(signatures, { wires, order, expose });
    refuse(owner, made.problems);
    return made;
  });
  const fields = {
    kind: "pipeline",
    body: (inputs: unknown) => callParts(parts, layout(), inputs as Fields),
    options: { description },
    signature: () => layout().signature,
  } as const;
  return pipelineFor(define<PipelineDefinition>(fields, name, captureSite(combine), activeTrace()?.frame));
}

function partsIn(given: unknown, owner: string): Map<string, Part> {
  if (!isPlainObject(given) || Object.keys(given).length === 0)
    throw new InvalidError(`${owner}: Give the parts by name, as in { load, fit }, not ${show(given)}.`);
  const odd = Object.keys(given).filter((key) => !/^[^./#]+$/.test(key));
  const problems = odd.map((key) => `"${key}" cannot name a part. Choose a name without ".", "/" or "#".`);
  refuse(owner, problems);
  return new Map(Object.entries(given).map(([key, one]) => [key, wirablePartIn(one, `${owner}: The part "${key}"`)]));
}

function callParts(parts: ReadonlyMap<string, Part>, { steps, outputs, signature }: Layout, inputs: Fields): Fields {
  const trace = activeTrace()!;
  const returned = new Map<string, Fields>();
  const added = new Map<string, readonly Node[]>();
  const valueOf = (source: Source): unknown =>
    Array.isArray(source) ? source.map(valueOf) : returned.get(source.part)![source.port];
  const valuesOf = (sources: ReadonlyMap<string, Source>): Fields =>
    Object.fromEntries([...sources].map(([name, source]) => [name, valueOf(source)]));

  for (const { part: key, fed, unfed, after } of steps) {
    const part = parts.get(key)!;
    const own = signatureOf(part);
    const others = own.open ? othersIn(inputs, [signature, own]).filter(([name]) => !fed.has(name)) : [];
    const args = { ...pick(inputs, [...others, ...unfed.map((name) => [name, name] as const)]), ...valuesOf(fed) };
    const earlier = after.flatMap((name) => added.get(name)!);
    const call = (): unknown => callAs(trace, key, part, args);
    const start = trace.nodes.length;
    returned.set(key, (earlier.length > 0 ? afterNodes(earlier, call) : call()) as Fields);
    // A part with no nodes passes its own order on.
    added.set(key, trace.nodes.length > start ? trace.nodes.slice(start) : earlier);
  }
  return valuesOf(outputs);
}

/** Calls a part so that its nodes' paths start with `name`. */
export function callAs(trace: Trace, name: string, part: Part, args: Fields): unknown {
  if (taskNameOf(part) === name) return callInPlace(trace, part, args);
  // The spread reads just the given names, which leaves a missing input for the combined pipeline to report.
  const body = (inputs: unknown): unknown => callInPlace(trace, part, { ...(inputs as Fields) });
  const { site, ordinal, address } = part;
  const present = Object.fromEntries(Object.entries(args).filter(([, value]) => value !== undefined));
  return trace.callPipeline({ kind: "pipeline", name, site, ordinal, address, body }, { value: present });
}
