import type { Signature } from "../model/definitions.js";
import { suggest } from "../util/text.js";
import { unknownOutputs } from "./parts.js";
import { entryIn } from "./patterns.js";

/** A port of one of the parts. */
export interface End {
  readonly part: string;
  readonly port: string;
}

/** One output, or several that make a list. */
export type Source = End | End[];

export interface Edge {
  readonly from: Source;
  readonly to: End;
}

type Side = "input" | "output";

/** What a name such as `train.x` stands for. A part or group has its ports by the names that they are matched by. */
type Target =
  | { readonly kind: "port"; readonly end: End }
  | { readonly kind: "part" | "port group"; readonly ends: ReadonlyMap<string, End> };

export const showEnd = ({ part, port }: End): string => `${part}.${port}`;

/** Turns the names that `combine` is given into ports, and notes what is wrong with them. */
export class Wiring {
  readonly problems: string[] = [];

  constructor(private readonly parts: ReadonlyMap<string, Signature>) {}

  hasPart(name: string): boolean {
    if (!this.parts.has(name)) this.fail(`There is no part "${name}". ${suggest(name, this.parts.keys(), "parts")}`);
    return this.parts.has(name);
  }

  edgesOf(from: string | readonly string[], to: string): Edge[] {
    if (typeof from !== "string") {
      const [sources, end] = [this.listOf(from), this.portOf(to, "input")];
      return sources && end ? [{ from: sources, to: end }] : [];
    }
    const [source, target] = [this.find(from, "output"), this.find(to, "input")];
    if (!source || !target) return [];
    if (source.kind === "port" && target.kind === "port") return [{ from: source.end, to: target.end }];
    if (source.kind === "port" || target.kind === "port" || source.kind !== target.kind) {
      this.fail(
        `"${from}" is a ${source.kind} and "${to}" is a ${target.kind}. ` +
          "Wire a port to a port, a port group to a port group, or a part to a part.",
      );
      return [];
    }
    const edges = [...source.ends].flatMap(([name, end]) => {
      const match = target.ends.get(name);
      return match ? [{ from: end, to: match }] : [];
    });
    if (edges.length === 0) {
      const [gives, takes] = [source, target].map(({ ends }) => [...ends.keys()].join(", ") || "nothing");
      this.fail(
        `No name matches from "${from}" to "${to}": the first gives ${gives}, and the second takes ${takes}. ` +
          'Wire port to port, rename ports, or use "order" if no value is to pass.',
      );
    }
    return edges;
  }

  /** The outputs that exposing `from` as `name` makes. */
  exposed(name: string, from: string | readonly string[]): [string, Source][] {
    if (typeof from !== "string") {
      const sources = this.listOf(from);
      return sources ? [[name, sources]] : [];
    }
    const source = this.find(from, "output");
    if (source?.kind === "port") return [[name, source.end]];
    return [...(source?.ends ?? [])].map(([entry, end]) => [`${name}.${entry}`, end]);
  }

  private listOf(names: readonly string[]): End[] | undefined {
    const ends = names.map((name) => this.portOf(name, "output"));
    return ends.every((end) => end !== undefined) ? ends : undefined;
  }

  private portOf(name: string, side: Side): End | undefined {
    const found = this.find(name, side);
    if (found?.kind === "port") return found.end;
    return found && this.fail(`"${name}" is a ${found.kind}, but a list is made of ports and goes to a port.`);
  }

  private find(name: string, side: Side): Target | undefined {
    const [part, ...rest] = name.split(".") as [string, ...string[]];
    if (!this.hasPart(part)) return undefined;
    const { inputs, outputs, open } = this.parts.get(part)!;
    const [own, opposite] = side === "input" ? [inputs, outputs] : [outputs, inputs];
    const names = own?.map((one) => one.name) ?? [];
    if (rest.length === 0) {
      if (!own) return this.fail(`${unknownOutputs(part)}, or name the port that you mean, as in "${part}.result".`);
      return { kind: "part", ends: new Map(names.map((port) => [port, { part, port }])) };
    }

    const port = rest.join(".");
    if (names.includes(port)) return { kind: "port", end: { part, port } };
    const entries = names.flatMap((one) => {
      const entry = entryIn(port, one);
      return entry === undefined ? [] : [[entry, { part, port: one }] as const];
    });
    if (entries.length > 0) return { kind: "port group", ends: new Map(entries) };
    if (side === "input" ? open : !own) return { kind: "port", end: { part, port } };
    const fix = opposite?.some((one) => one.name === port)
      ? `That is an ${side === "input" ? "output" : "input"}, and a wire is written [output, input].`
      : suggest(port, names, `${side}s`);
    return this.fail(`"${part}" has no ${side} "${port}". ${fix}`);
  }

  private fail(problem: string): undefined {
    if (!this.problems.includes(problem)) this.problems.push(problem);
    return undefined;
  }
}
