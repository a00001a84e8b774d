import { expect, test } from "vitest";
import { pipeline } from "../../src/model/pipeline.js";
import { gather, sweep, zip } from "../../src/model/sweep.js";
import { seeded } from "../support/random.js";
import { expand, stub } from "./expand.js";

/** A column of values along an axis, or a node. `real` is what the pipeline's body holds for it. */
interface Wire {
  real: unknown;
  /** Numbered as they were made. */
  axes: number[];
  values?: string[];
  name?: string;
  reads?: Wire[];
  /** The swept arguments that its config should show. */
  swept?: [node: string, argument: string, column: Wire][];
}

const union = (wires: Wire[]) => [...new Set(wires.flatMap(({ axes }) => axes))].sort((a, b) => a - b);

/** Wires a random pipeline, and notes in plain lists what it should come to. */
function wire(seed: number, sizes: number[], nodes: Wire[]): void {
  const { below, pick, chance } = seeded(seed);
  const body = (wires: Wire[], prefix: string, outer: number[]) => {
    const some = () => Array.from({ length: wires.length && 1 + below(3) }, () => pick(wires));
    const add = (real, name: string, axes: number[], reads: Wire[], own = []) => {
      const inherited = reads.flatMap(({ swept }) => swept ?? []);
      const swept = [...inherited, ...own].filter(([, , column]) => axes.includes(column.axes[0]));
      nodes.push({ real, name, axes, reads: reads.filter(({ name }) => name), swept: [...new Set(swept)] });
      wires.push(nodes.at(-1));
    };
    for (let steps = prefix ? 4 : 12; steps > 0; steps--) {
      const kind = pick(["axis", "axis", "task", "task", "task", "task", "gather", "gather", "nest"]);
      if (kind === "axis" && sizes.length < 4) {
        const axis = sizes.push(pick([0, 1, 2, 2, 2, 2, 3, 3, 3])) - 1;
        const list = (label: string) => Array.from({ length: sizes[axis] }, (_, i) => `${label}${axis}.${i}`);
        const lists = chance(0.3) ? [list("left"), list("right")] : [list("only")];
        const columns = lists.length > 1 ? zip(...lists) : [sweep(lists[0])];
        wires.push(...columns.map((real, i) => ({ real, axes: [axis], values: lists[i] })));
      } else if (kind === "gather" && wires.some(({ name }) => name)) {
        const source = pick(wires.filter(({ name }) => name));
        const by = wires.filter(({ values, axes }) => values && source.axes.includes(axes[0]) && chance(0.5));
        const open = source.axes.filter((axis) => outer.includes(axis) || union(by).includes(axis));
        add(gather(source.real, { by: by.map(({ real }) => real) }), "gather", open, [source]);
      } else if (kind === "nest" && prefix.split("/").length < 3) {
        const [given, name, before] = [some(), `p${nodes.length}_${steps}`, nodes.length];
        pipeline(name, (inputs) => {
          const received = given.map((each, i) => ({ ...each, real: inputs[`in${i}`] }));
          body(received, `${prefix}${name}/`, union(given));
        })(Object.fromEntries(given.map(({ real }, i) => [`in${i}`, real])));
        wires.push(...nodes.slice(before));
      } else {
        const [given, name] = [some(), `t${nodes.length}`];
        const args = Object.fromEntries(given.map(({ real, values }, i) => [`in${i}`, values ? real : [{ real }]]));
        const own = given.flatMap((each, i) => (each.values ? [[prefix + name, `in${i}`, each]] : []));
        add(stub(name)(args).out, prefix + name, union(given), given, own);
      }
    }
  };
  body([], "", []);
}

test("random pipelines expand to the instances, edges and configs that nested loops give", () => {
  let edges = 0;
  for (let seed = 0; seed < 400; seed++) {
    const [sizes, nodes]: [number[], Wire[]] = [[], []];
    const { graph } = expand(() => wire(seed, sizes, nodes));
    const pointsOf = (axes: number[]) =>
      axes.reduce(
        (points, axis) =>
          points.flatMap((point) => [...Array(sizes[axis]).keys()].map((i) => ({ ...point, [axis]: i }))),
        [{}],
      );
    const instances = nodes.flatMap((node) => pointsOf(node.axes).map((point) => ({ node, point })));
    const expected = instances.map(({ node, point }) => {
      const config = {};
      for (const [name, argument, { values, axes }] of node.swept)
        (config[name] ??= {})[argument] = values[point[axes[0]]];
      // An instance reads every instance of its sources that agrees with it on the axes that both have.
      const sources = [...instances.keys()].filter((i) => {
        const other = instances[i];
        if (!node.reads.some(({ swept }) => swept === other.node.swept)) return false;
        return other.node.axes.every((axis) => !(axis in point) || point[axis] === other.point[axis]);
      });
      return { name: node.name, config, sources };
    });
    const actual = graph.nodeOf.map((_, vertex) => ({
      name: graph.nodeName(vertex),
      config: graph.config(vertex),
      sources: graph.dag.sourcesOf(vertex).sort((a, b) => a - b),
    }));
    expect(actual, `seed ${seed}`).toEqual(expected);
    edges += graph.dag.sources.length;
  }
  expect(edges).toBeGreaterThan(5000);
});
