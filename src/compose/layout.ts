import type { Signature } from "../model/definitions.js";
import { mergeInputs } from "../model/signature.js";
import { depthFirst } from "../util/depth-first.js";
import { unknownOutputs } from "./parts.js";
import { showEnd, Wiring, type Edge, type End, type Source } from "./wiring.js";

/** What `combine` was asked for. */
export interface Connections {
  readonly wires: readonly (readonly [from: string | readonly string[], to: string])[];
  readonly order: readonly (readonly [earlier: string, later: string])[];
  readonly expose: Readonly<Record<string, string | readonly string[]>>;
}

/** The call of one part. */
interface Step {
  readonly part: string;
  readonly fed: ReadonlyMap<string, Source>;
  /** The inputs that it takes from the combined pipeline. */
  readonly unfed: readonly string[];
  /** The parts that it waits for without reading them. */
  readonly after: readonly string[];
}

export interface Layout {
  readonly signature: Signature;
  /** Each after those that it depends on. */
  readonly steps: readonly Step[];
  readonly outputs: ReadonlyMap<string, Source>;
  /** Unless this is empty, the rest means nothing. */
  readonly problems: readonly string[];
}

type Parts = ReadonlyMap<string, Signature>;

const endsOf = (source: Source): End[] => [source].flat();
const showSource = (source: Source): string => `"${endsOf(source).map(showEnd).join(", ")}"`;

export function layOut(parts: Parts, { wires, order, expose }: Connections): Layout {
  const wiring = new Wiring(parts);
  const { problems } = wiring;
  const edges = wires.flatMap(([from, to]) => wiring.edgesOf(from, to));
  const waits = order.filter((pair) => pair.filter((name) => wiring.hasPart(name)).length === 2);
  const exposed = Object.entries(expose).flatMap(([name, from]) => wiring.exposed(name, from));

  const feeds = feedsOf(parts, edges, problems);
  const steps = [...parts].map(([part, { inputs }]): Step => {
    const fed = feeds.get(part)!;
    const after = waits.filter(([, later]) => later === part).map(([earlier]) => earlier);
    return { part, fed, unfed: inputs.map(({ name }) => name).filter((name) => !fed.has(name)), after };
  });
  const sorted = sort(steps, problems);

  // Leaving out outputs that nobody knows of is right only if the user has shown what the part is for.
  const sources = [...wires.map(([from]) => from), ...Object.values(expose), ...order.map(([earlier]) => earlier)];
  const used = new Set(sources.flat().map((name) => name.split(".")[0]));
  for (const [part, { outputs }] of parts) {
    if (!outputs && !used.has(part)) problems.push(`${unknownOutputs(part)}, or name those you want in "expose".`);
  }

  const outputs = outputsOf(parts, edges, exposed, problems);
  const schemasOf = ({ part, port }: End) => parts.get(part)!.outputs?.find(({ name }) => name === port)?.schemas;
  const signature = {
    inputs: mergeInputs([...parts].flatMap(([part, one]) => one.inputs.filter((p) => !feeds.get(part)!.has(p.name)))),
    open: [...parts.values()].some(({ open }) => open),
    outputs: [...outputs].map(([name, from]) => ({ name, schemas: (!Array.isArray(from) && schemasOf(from)) || [] })),
  };
  return { signature, steps: sorted, outputs, problems };
}

function feedsOf(parts: Parts, edges: readonly Edge[], problems: string[]): Map<string, Map<string, Source>> {
  const feeds = new Map([...parts.keys()].map((part) => [part, new Map<string, Source>()]));
  for (const { from, to } of edges) {
    const earlier = feeds.get(to.part)!.get(to.port);
    if (!earlier) feeds.get(to.part)!.set(to.port, from);
    else if (showSource(earlier) !== showSource(from)) {
      problems.push(
        `"${showEnd(to)}" has two sources, ${showSource(earlier)} and ${showSource(from)}. ` +
          "Keep one, or wire a list of them to pass both.",
      );
    }
  }
  return feeds;
}

function outputsOf(
  parts: Parts,
  edges: readonly Edge[],
  exposed: readonly [string, Source][],
  problems: string[],
): Map<string, Source> {
  const taken = [...edges.map(({ from }) => from), ...exposed.map(([, from]) => from)];
  const hidden = new Set(taken.flatMap(endsOf).map(showEnd));
  const outputs = new Map<string, Source>();
  for (const [part, signature] of parts) {
    for (const { name: port } of signature.outputs ?? []) {
      if (hidden.has(showEnd({ part, port }))) continue;
      const earlier = outputs.get(port);
      outputs.set(port, earlier ? [...endsOf(earlier), { part, port }] : { part, port });
    }
  }
  for (const [name, from] of exposed) {
    const other = outputs.get(name);
    if (!other) outputs.set(name, from);
    else {
      problems.push(
        `The output "${name}" would be both ${showSource(other)} and ${showSource(from)}. Expose it under another name.`,
      );
    }
  }
  return outputs;
}

/** Depth first, which keeps the parts in the order given wherever the wires allow. */
function sort(steps: readonly Step[], problems: string[]): Step[] {
  const byName = new Map(steps.map((step) => [step.part, step]));
  const linksOf = ({ fed, after }: Step): { step: Step }[] => {
    const reads = [...fed.values()].flatMap(endsOf).map(({ part }) => part);
    return Array.from(new Set([...reads, ...after]), (name) => ({ step: byName.get(name)! }));
  };
  return depthFirst(steps, linksOf, (cycle) => {
    const path = cycle.map(({ part }) => part).join(" -> ");
    problems.push(`The parts form a cycle: ${path}. Remove one of these wires or orders.`);
  });
}
