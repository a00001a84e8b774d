import { file, gather, pipeline, share, sweep, task, type Gathered } from "millrace";
import { typeOf, type Plain, type Swept } from "./exact.js";

interface Point {
  x: number;
  y: number;
}
interface Measured {
  length: number;
  note?: string;
}
type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
interface Tree {
  value: number;
  children: Tree[];
}
class Model {
  weights = [1];
  predict(): number {
    return 1;
  }
}

export const start = task("start", () => ({ x: 1, text: "a", on: true }));
export const step = task("step", ({ x }: { x: number }) => ({ x: x + 1 }));
export const silent = task("silent", (_inputs: { x: number }) => {});
export const later = task("later", async ({ x }: { x: number }) => ({ y: `${x}` }));
export const laterSilent = task("laterSilent", async () => {});
export const measure = task("measure", ({ x, y }: Point): Measured => ({ length: x + y }));
export const optional = task("optional", ({ a = 1 }: { a?: number; b?: string }) => ({ a }));
export const choose = task("choose", (inputs: { mode: "fast" | "slow"; size: number | null; on: boolean }) => inputs);
export const sum = task("sum", ({ xs }: { xs: readonly number[] }) => ({ total: xs.length }));
export const mutable = task("mutable", ({ xs }: { xs: number[] }) => ({ xs }));
export const pair = task("pair", (inputs: { both: [number, string] }) => inputs);
export const binary = task("binary", (inputs: { xs: Float64Array; index: Map<string, number> }) => inputs);
export const json = task("json", (inputs: { data: Json }) => inputs);
export const tree = task("tree", (inputs: { root: Tree }) => inputs);
export const deep = task("deep", (_inputs: { a: { points: Point[]; label?: string } }) => ({ n: 1 }));
export const anything = task("anything", (inputs: { value: unknown }) => inputs);
export const table = task("table", (inputs: Record<string, number>) => inputs);
export const learn = task("learn", (inputs: { model: Model }) => inputs);
export const read = task("read", (inputs: { path: string }) => inputs);
export const maybe = task("maybe", ({ x }: { x: number }) => (x > 0 ? { x } : undefined));
export const either = task("either", ({ x }: { x: number }) => (x > 0 ? { x, a: 1 } : { x, b: "" }));
export const shape = task("shape", (_inputs: { kind: "dot" } | { kind: "disc"; radius: number }) => ({ area: 1 }));
export const fails = task("fails", () => {
  throw new Error("always");
});
export const failsTyped = task("failsTyped", (_inputs: { x: number }): { y: number } => {
  throw new Error("always");
});
export const contextOnly = task("contextOnly", (_, ctx) => ({ id: ctx.resource.id }));
export const emptyInputs = task("emptyInputs", (_inputs: Record<string, never>) => ({ n: 1 }));
export const unknownInputs = task("unknownInputs", (_inputs: unknown, ctx) => ({ n: ctx.attempt }));

export const accepted = pipeline("accepted", () => {
  const { x, text, on } = start({});
  typeOf(start().x).is<Plain<number>>();
  typeOf(on).is<Plain<boolean>>();
  silent({ x });
  laterSilent();
  fails({});
  failsTyped({ x });
  contextOnly({});
  emptyInputs({});
  unknownInputs({});
  typeOf(later({ x }).y).is<Plain<string>>();
  typeOf(measure({ x, y: 2 }).note).is<Plain<string | undefined>>();
  const point: Point = { x: 1, y: 2 };
  measure(point);
  measure({ ...point, y: x });
  optional();
  optional({ b: text });
  optional({ a: undefined, b: measure(point).note });
  choose({ mode: "fast", size: null, on });
  choose({ mode: choose({ mode: "slow", size: x, on: true }).mode, size: 1, on });
  sum({ xs: [1, x, step({ x }).x] });
  sum({ xs: [1, 2] as const });
  sum({ xs: [] });
  sum({ xs: mutable({ xs: [x] }).xs });
  typeOf(sum({ xs: [1, 2].map((n) => step({ x: n }).x) }).total).is<Plain<number>>();
  pair({ both: [x, text] });
  binary(binary({ xs: new Float64Array(2), index: new Map() }));
  const solid = { x: 1, y: 2, z: 3 };
  deep({ a: { points: [solid] } });
  typeOf(step({ x: table({}).a! }).x).is<Plain<number>>();
  json({ data: { a: [1, x, { b: text, c: null }] } });
  typeOf(json({ data: json({ data: 1 }).data }).data).is<Plain<Json>>();
  typeOf(json({ data: JSON.parse("1") as Json }).data).is<Plain<Json>>();
  typeOf(step({ x: JSON.parse("1") }).x).is<Plain<number>>();
  tree({ root: { value: x, children: [tree({ root: { value: 1, children: [] } }).root] } });
  deep({ a: { points: [{ x, y: 1 }, point], label: text } });
  typeOf(anything({ value: { x } }).value).is<Plain<unknown>>();
  step({ x: table({ a: 1, b: x }).a! });
  learn(learn({ model: new Model() }));
  typeOf(step({ x: either({ x }).x }).x).is<Plain<number>>();
  typeOf(maybe({ x }).x).is<Plain<number>>();
  shape({ kind: "dot" });
  shape({ kind: "disc", radius: x });
  step(step({ x }));

  typeOf(read({ path: file("data.csv") }).path).is<Plain<string>>();
  typeOf(read({ path: file(text) }).path).is<Plain<string>>();
  typeOf(read({ path: file(sweep(["a", "b"])) }).path).is<Swept<string>>();
  read({ path: file(new URL("file:///data")) });
  binary({ xs: share(new Float64Array(2)), index: share(new Map<string, number>()) });
  typeOf(share(x)).is<Plain<number>>();
});

export const loops = pipeline("loops", () => {
  let x = start({}).x;
  for (let i = 0; i < 3; i++) x = step({ x }).x;
  let state = step({ x: 0 });
  for (let i = 0; i < 3; i++) state = step({ x: state.x });
  let swept = step({ x: sweep([1, 2]) }).x;
  for (let i = 0; i < 3; i++) swept = step({ x: swept }).x;
  let joined = start({}).x;
  const y = sweep([1, 2]);
  for (let i = 0; i < 3; i++) joined = measure({ x: joined, y }).length;
  typeOf(gather(joined)).is<Plain<Gathered<number>>>();
  const mixed = [x, swept];
  typeOf(sum({ xs: mixed }).total).is<Swept<number>>();
  const folded = [1, 2].reduce((previous) => step({ x: previous }).x, x);
  const parts = [];
  for (let i = 0; i < 3; i++) parts.push(step({ x: i }).x);
  return { x, folded, all: gather(swept), total: sum({ xs: parts }).total };
});

export const refused = pipeline("refused", () => {
  const { x, text } = start({});
  // @ts-expect-error no such output
  void start({}).nope;
  // @ts-expect-error no outputs at all
  void silent({ x }).x;
  // @ts-expect-error wrong literal
  step({ x: "1" });
  // @ts-expect-error wrong reference
  step({ x: text });
  // @ts-expect-error wrong sweep
  step({ x: sweep(["a"]) });
  // @ts-expect-error a gather is a list
  step({ x: gather(x) });
  // @ts-expect-error missing input
  measure({ x });
  // @ts-expect-error no inputs at all
  step();
  // @ts-expect-error extra input
  step({ x, y: 1 });
  // @ts-expect-error an input for a task that has none
  start({ x });
  // @ts-expect-error misspelt optional input
  optional({ a: 1, c: 1 });
  // @ts-expect-error may be undefined
  read({ path: measure({ x, y: 1 }).note });
  // @ts-expect-error not in the union
  choose({ mode: "medium", size: 1, on: true });
  // @ts-expect-error wider than the union
  choose({ mode: text, size: 1, on: true });
  // @ts-expect-error wrong item
  sum({ xs: [1, text] });
  // @ts-expect-error wrong order
  pair({ both: [text, x] });
  // @ts-expect-error another typed array
  binary({ xs: new Float32Array(1), index: new Map() });
  // @ts-expect-error a Map is passed whole
  binary({ xs: new Float64Array(1), index: new Map([["a", x]]) });
  // @ts-expect-error not JSON
  json({ data: { a: [1n] } });
  // @ts-expect-error wrong nested type
  deep({ a: { points: [{ x, y: text }] } });
  // @ts-expect-error missing nested field
  deep({ a: { points: [{ x }] } });
  // @ts-expect-error misspelt nested field
  deep({ a: { points: [], lable: text } });
  // @ts-expect-error extra field in a nested list
  deep({ a: { points: [{ x, y: 1, z: 1 }] } });
  // @ts-expect-error missing in this member of the union
  shape({ kind: "disc" });
  // @ts-expect-error a path is a string
  file(x);
  // @ts-expect-error a reference is no number
  void (x * 2);
});

// @ts-expect-error outputs are named
task("bare", () => 1);
