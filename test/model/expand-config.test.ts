import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, expectTypeOf, it, vi } from "vitest";
import { InvalidError } from "../../src/util/errors.js";
import { expandConfig, type ConfigAxis, type ExpandOptions } from "../../src/grid/expand-config.js";
import { range } from "../support/range.js";

const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
afterAll(() => warning.mockRestore());

const tags = { groupPrefix: "@" } as const;
const keyed = (count: number, value: (i: number) => unknown) =>
  Object.fromEntries(range(count).map((i) => [`k${i}`, value(i)]));
const rows = (config: object, options?: ExpandOptions) =>
  expandConfig(config, options).map((result) => Object.values(result).join(" "));

describe("the notation", () => {
  it("changes the last key fastest and keeps duplicates", () => {
    expect(rows({ a: [1, 1], b: [3, 4], c: "x" })).toEqual(["1 3 x", "1 4 x", "1 3 x", "1 4 x"]);
  });

  it("gives one config when there are no lists", () => {
    expect(expandConfig({})).toEqual([{}]);
    expect(expandConfig({ a: null, b: {}, c: undefined })).toStrictEqual([{ a: null, b: {}, c: undefined }]);
  });

  it("changes lists inside an alternative faster than all outer lists", () => {
    const configs = expandConfig({ m: [{ k: [1, 2] }, { k: 3 }], n: [5, 6] });
    expect(configs.map(({ m, n }) => `${m.k} ${n}`)).toEqual(["1 5", "2 5", "1 6", "2 6", "3 5", "3 6"]);
  });

  it("takes a list inside a list literally", () => {
    const [first, second] = [range(2), range(3)];
    expect(expandConfig({ a: [first, second] })).toEqual([{ a: first }, { a: second }]);
    expect(expandConfig({ a: [[first], [second]] })).toEqual([{ a: [first] }, { a: [second] }]);
    expect(expandConfig({ a: [[]] })).toEqual([{ a: [] }]);
    expect(expandConfig({ a: [[{ b: [1, 2] }, "@x"]] }, tags)).toEqual([{ a: [{ b: [1, 2] }, "@x"] }]);
    expect(rows({ a: [first, second], b: [5, 6] }, { method: "zip" })).toEqual(["0,1 5", "0,1,2 6"]);
  });

  it("zips to the shortest list and repeats single values", () => {
    expect(rows({ a: [1, 2, 3], b: [4, 5], c: [9], d: 0 }, { method: "zip" })).toEqual(["1 4 9 0", "2 5 9 0"]);
  });

  it("moves lists with one tag together, cut to the shortest", () => {
    const config = { a: [1, 2, 3, "@x"], b: [7, 8], c: [4, 5, "@x"] };
    expect(rows(config, tags)).toEqual(["1 7 4", "1 8 4", "2 7 5", "2 8 5"]);
  });

  it("sees a tag only at the end of a list, and only with a prefix", () => {
    expect(rows({ a: [1, "@x"] })).toEqual(["1", "@x"]);
    expect(rows({ a: "@x", b: ["@x", 1] }, tags)).toEqual(["@x @x", "@x 1"]);
  });
});

describe("values", () => {
  it("shares no plain object or array", () => {
    const config = { a: [1, 2], fixed: { list: [[{ deep: 1 }]] } };
    const [first, second] = expandConfig(config);
    first!.fixed.list[0]!.deep = 2;
    expect(second!.fixed).toEqual({ list: [{ deep: 1 }] });
    expect(config.fixed).toEqual({ list: [[{ deep: 1 }]] });
  });

  it("passes other objects through untouched", () => {
    class Model {
      layers = [1, 2];
    }
    for (const value of [new Date(0), new Float32Array(2), new Map([[1, [2, 3]]]), new Model(), () => 1]) {
      const configs = expandConfig({ value });
      expect(configs).toHaveLength(1);
      expect(configs[0]!.value).toBe(value);
    }
  });

  it("keeps __proto__ as data", () => {
    const configs = expandConfig(JSON.parse('{"__proto__":{"a":[1,2]}}') as object);
    expect(JSON.stringify(configs)).toBe('[{"__proto__":{"a":1}},{"__proto__":{"a":2}}]');
    expect(Object.getPrototypeOf(configs[0])).toBe(Object.prototype);
  });

  it("expands an object that appears twice in each place", () => {
    const twice = { k: [1, 2] };
    expect(expandConfig({ a: twice, b: twice })).toHaveLength(4);
  });
});

describe("refusals", () => {
  it("names every list without values", () => {
    const expand = () => expandConfig({ m: [{ "a b": [] }], n: ["@x"] }, tags);
    expect(expand).toThrow(InvalidError);
    expect(expand).toThrow(/config\.m\[0\]\["a b"\] is an empty list.*\[\[\]\].*\n.*config\.n holds only the tag "@x"/);
  });

  it("names a cycle, also inside a literal list", () => {
    const loop: Record<string, unknown> = {};
    loop.self = [[loop]];
    expect(() => expandConfig({ loop })).toThrow("config.loop.self[0][0] refers back to config.loop");
  });

  it.each([
    [{}, { method: "grid" }, 'Unknown method \'grid\'. Use "product", "zip" or a function.'],
    [{}, { groupPrefix: "" }, "groupPrefix is ''"],
    [{}, { limit: Number.NaN }, "limit is NaN"],
    [{}, { prefix: "@" }, 'Unknown option "prefix"'],
    [{}, "zip", "The options are 'zip'"],
    [[1, 2], {}, "The config is [ 1, 2 ]"],
  ])("refuses %j with %j", (config, options, message) => {
    expect(() => expandConfig(config, options as ExpandOptions)).toThrow(message);
  });
});

// Each of these would run for years if the product were walked.
describe("size", () => {
  it("zips and groups wide configs", () => {
    const zipped = expandConfig(
      keyed(40, () => range(1000)),
      { method: "zip" },
    );
    expect(zipped).toHaveLength(1000);
    expect(zipped[999]).toEqual(keyed(40, () => 999));
    const grouped = keyed(40, () => [...range(1000), "@x"]);
    expect(expandConfig(grouped, tags)).toEqual(zipped);
  });

  it("zips more keys than the stack has frames", () => {
    const config = keyed(30_000, () => [1, 2]);
    expect(expandConfig(config, { method: "zip" })).toHaveLength(2);
  });

  it("does not walk combinations that an inner list cuts off", () => {
    const outer = keyed(20, (i) => [...range(100), `@${i}`]);
    expect(expandConfig({ outer, inner: [keyed(20, (i) => [0, `@${i}`])] }, tags)).toHaveLength(1);
  });

  it("refuses a product past the limit", () => {
    expect(() => expandConfig(keyed(7, () => range(10)))).toThrow("10,000,000 configs, and the limit is 5,000,000");
    const pairs = keyed(400, (i) => [...range(100), `@${i % 200}`]);
    expect(() => expandConfig(pairs, tags)).toThrow("the limit is 5,000,000");
  });
});

describe("a method of the user's", () => {
  it("sees the axes and picks by index", () => {
    let seen: readonly ConfigAxis[] = [];
    function* method(axes: readonly ConfigAxis[]) {
      seen = axes;
      yield [1, 0, 1];
      yield [0, 1, 0];
    }
    const config = { a: [1, 2, 3, "@x"], one: [9], m: [{ k: [5, 6] }, "off"], b: [7, 8, "@x"] };
    expect(expandConfig(config, { ...tags, method })).toEqual([
      { a: 2, one: 9, m: { k: 6 }, b: 8 },
      { a: 1, one: 9, m: "off", b: 7 },
    ]);
    expect(seen).toEqual([
      { name: "@x", length: 2 },
      { name: "config.m", length: 2 },
      { name: "config.m[0].k", length: 2 },
    ]);
  });

  it("is refused for a bad row, no rows or endless rows", () => {
    const expand = (method: () => unknown) => () => expandConfig({ a: [1, 2] }, { method, limit: 9 } as ExpandOptions);
    function* endless() {
      for (;;) yield [0];
    }
    expect(expand(() => [[2]])).toThrow("index 2 for config.a. Use an integer from 0 to 1");
    expect(expand(() => [[0, 0]])).toThrow("one index for each axis: [config.a]");
    expect(expand(() => undefined)).toThrow("The method returned undefined");
    expect(expand(endless)).toThrow("more than 9 rows");
  });
});

it("unwraps lists in the result type", () => {
  const plain = expandConfig({ rate: [0.1, 0.2], depth: 3, m: { sizes: [[1, 2]], at: new Date(0) } });
  expectTypeOf(plain).toEqualTypeOf<{ rate: number; depth: number; m: { sizes: number[]; at: Date } }[]>();

  const tagged = expandConfig({ a: [1, 2, "@x"], m: [{ loss: ["l1", "l2", "@x"] }] }, { groupPrefix: "@" });
  expectTypeOf(tagged).toEqualTypeOf<{ a: number; m: { loss: "l1" | "l2" } }[]>();

  interface Grid {
    readonly mode: readonly ("fast" | "exact")[];
  }
  const grid: Grid = { mode: ["fast"] };
  expectTypeOf(expandConfig(grid, tags)).toEqualTypeOf<{ mode: "fast" | "exact" }[]>();
  expect([plain.length, tagged.length]).toEqual([2, 2]);
});

describe("against product-then-filter", () => {
  type Pick = { tag: string; index: number };
  class Literal {
    readonly toJSON: () => unknown;
    constructor(value: unknown) {
      this.toJSON = () => value;
    }
  }

  /** Replaces the outermost lists in every way, one level of lists a round. */
  function naive(config: unknown, zip: boolean, earlier: Pick[] = []): unknown[] {
    let sawList = false;
    function level(value: unknown): [unknown, Pick[]][] {
      if (Array.isArray(value)) {
        sawList = true;
        const written = String(value.at(-1)).startsWith("@") ? String(value.at(-1)) : undefined;
        const values: unknown[] = written ? value.slice(0, -1) : value;
        const tag = zip ? values.length > 1 && "zip" : written;
        return values.map((item, index) => [
          Array.isArray(item) ? new Literal(item) : item,
          tag ? [{ tag, index }] : [],
        ]);
      }
      if (typeof value !== "object" || value instanceof Literal) return [[value, []]];
      let product: [object, Pick[]][] = [[{}, []]];
      for (const [key, field] of Object.entries(value!)) {
        product = product.flatMap(([partial, picks]) =>
          level(field).map(([item, more]): [object, Pick[]] => [{ ...partial, [key]: item }, [...picks, ...more]]),
        );
      }
      return product;
    }
    const next = level(config);
    if (sawList) return next.flatMap(([partial, picks]) => naive(partial, zip, [...earlier, ...picks]));
    return earlier.every((a) => earlier.every((b) => a.tag !== b.tag || a.index === b.index)) ? [config] : [];
  }

  function randomConfig(seed: number): object {
    let state = Math.imul(seed + 1, 0x9e3779b1);
    let [lists, leaves] = [0, 0];
    function below(bound: number): number {
      state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
      return Math.floor((state / 2 ** 32) * bound);
    }
    const object = (depth: number): object => keyed(2 + below(2), () => field(depth));
    function field(depth: number): unknown {
      if (depth > 0 && below(5) === 0) return object(depth - 1);
      if (below(5) === 0 || ++lists > 7) return leaves++;
      const values = range(1 + below(3)).map(() =>
        depth > 0 && below(3) === 0 ? object(depth - 1) : below(6) === 0 ? [leaves++] : leaves++,
      );
      return below(3) === 0 ? values : [...values, `@${below(3)}`];
    }
    return object(3);
  }

  it.each(["product", "zip"] as const)("%s gives the same configs in the same order, and counts them", (method) => {
    for (const seed of range(500)) {
      const config = randomConfig(seed);
      const expected = naive(config, method === "zip");
      const expand = (limit: number) => expandConfig(config, { ...tags, method, limit });
      expect(JSON.stringify(expand(expected.length)), `seed ${seed}`).toBe(JSON.stringify(expected));
      if (expected.length > 1) expect(() => expand(expected.length - 1), `seed ${seed}`).toThrow("the limit is");
    }
  });
});

it("gives the cases recorded from FluidML, in order", ({ skip }) => {
  const corpus = process.env.MILLRACE_CORPUS;
  if (!corpus) return skip("MILLRACE_CORPUS is not set");
  type Case = ExpandOptions & { name: string; config: object; count?: number; expanded?: object[]; error?: unknown };
  const cases = JSON.parse(readFileSync(join(corpus, "sweeps", "expansion-cases.json"), "utf8")) as Case[];
  expect(cases.length).toBeGreaterThan(0);
  for (const { name, config, method, groupPrefix, count, expanded, error } of cases) {
    const expand = () => expandConfig(config, { method, groupPrefix });
    if (error) expect(expand, name).toThrow(InvalidError);
    else expect(expand(), name).toHaveLength(count!);
    if (expanded) expect(JSON.stringify(expand()), name).toBe(JSON.stringify(expanded));
  }
});

describe("lists of unequal length", () => {
  const apart = (name) => ({ [name]: [{ k: [1, 2, "@x"] }, { k: [1, 2, 3, "@x"] }] });
  it.each([
    [{ p: [1, 2, 3], q: [4, 5] }, { method: "zip" }, "config.p has 3 values and config.q has 2"],
    [{ p: [1, "@x"], q: [{}, { r: [4, 5, "@x"] }] }, tags, "config.p has 1 value and config.q[1].r has 2"],
    [{ p: [{ q: [1, 2, 3] }, 0] }, { method: "zip" }, "config.p has 2 values and config.p[0].q has 3"],
    [{ s: [{ p: [1, 2, "@x"], q: [1, 2, 3, "@x"] }] }, tags, "config.s[0].p has 2 values and config.s[0].q has 3"],
    [apart("own"), { ...tags, method: () => [] }, "config.own[0].k has 2 values and config.own[1].k has 3"],
    [apart("p"), tags, undefined],
    [{ p: [1, 2], q: [3, 4], r: [5] }, { method: "zip" }, undefined],
    [{ p: [1, 2, "@x"], q: [1, 2, 3, "@y"], r: [1, 2, 3, 4] }, tags, undefined],
  ])("in %j get one warning if one is cut", (config, options, text) => {
    warning.mockClear();
    for (const _ of range(2)) expandConfig(config, options);
    expect(warning.mock.calls.map(([message]) => message)).toEqual(text ? [expect.stringContaining(text)] : []);
  });
});
