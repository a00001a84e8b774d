import {
  bind,
  combine,
  drop,
  installedRegistry,
  pipeline,
  portsOf,
  registry,
  rename,
  run,
  sweep,
  task,
} from "millrace";
import type { Gathered, Inputs, Pipeline } from "millrace";
import * as v from "valibot";
import { z } from "zod";
import { typeOf } from "./exact.js";

declare function inputsOf<I, R>(pipeline: Pipeline<I, R>): I;
async function outputsOf<I, R>(part: Pipeline<I, R>) {
  const result = await run(part as unknown as Pipeline<object, R>);
  if (!result.ok) throw new Error("failed");
  return { ...result.outputs };
}

export const declared = task(
  "declared",
  ({ tag, rate }, ctx) => {
    typeOf(rate).is<number>();
    return { loss: tag.length * rate * ctx.state };
  },
  {
    inputs: { tag: v.string(), rate: z.number().default(1) },
    outputs: { loss: z.number() },
    setup: () => 2,
    ignore: ["tag"],
  },
);
export const main = pipeline("main", ({ tag }) => declared({ tag }), {
  inputs: { tag: z.string().default("a") },
  outputs: { loss: z.number() },
});
typeOf(inputsOf(main)).is<{ tag?: string | undefined }>();
typeOf((await outputsOf(main)).loss).is<number>();
// @ts-expect-error the declared type
await run(main, { inputs: { tag: 1 } });
// @ts-expect-error the declared output
task("wrong", () => ({ loss: "a" }), { outputs: { loss: z.number() } });
// @ts-expect-error the annotation contradicts the declaration
task("wrong", ({ n }: { n: string }) => ({ n }), { inputs: { n: z.number() } });
// @ts-expect-error the declared output
pipeline("wrong", () => declared({ tag: "a" }), { outputs: { loss: z.string() } });

const sum = task("sum", ({ a, b = 0 }: { a: number; b?: number }) => ({ result: a + b, log: "" }));
const prod = pipeline("prod", ({ a, b }: Inputs<{ a: number; b: number }>) => ({ product: sum({ a, b }).result }));
const groups = task("groups", (i: { "x.train": number; "x.eval": string }) => ({
  "z.train": 1,
  "z.eval": i["x.eval"],
}));

export const renamed = rename(sum, { inputs: { b: "c" }, outputs: { "*": "out.*" } });
typeOf(inputsOf(renamed)).is<{ a: number; c?: number }>();
typeOf(await outputsOf(renamed)).is<{ "out.result": number; "out.log": string }>();
typeOf(inputsOf(rename(sum, { inputs: { a: "b" } }))).is<{ b: number }>();
typeOf(inputsOf(rename(groups, { inputs: { x: "y" } }))).is<{ "y.train": number; "y.eval": string }>();
// @ts-expect-error no such input
rename(sum, { inputs: { a: "x", nope: "y" } });

export const dropped = drop(sum, { inputs: ["b"], outputs: ["log"] });
typeOf(inputsOf(dropped)).is<{ a: number }>();
typeOf(await outputsOf(dropped)).is<{ result: number }>();
// @ts-expect-error it is required
drop(sum, { inputs: ["a"] });

export const bound = bind(prod, { a: sweep([1, 2]) });
typeOf(inputsOf(bound)).is<{ b: number }>();
typeOf(await outputsOf(bound)).is<{ product: Gathered<number> }>();
// @ts-expect-error wrong type
bind(sum, { a: "1" });
// @ts-expect-error no such input
bind(sum, { a: 1, nope: 1 });

export const wired = combine(
  "wired",
  { sum, prod },
  { wires: [["sum.result", "prod.a"]], expose: { total: "sum.result" } },
);
typeOf(inputsOf(wired)).is<{ a: number; b: number }>();
typeOf(await outputsOf(wired)).is<{ log: string; product: number; total: number }>();
typeOf(await outputsOf(combine("twice", { one: prod, two: prod }))).is<{ product: number[] }>();
const chain = combine("chain", { one: groups, two: groups }, { wires: [["one.z", "two.x"]], order: [["one", "two"]] });
typeOf(await outputsOf(chain)).is<{ "z.train": number; "z.eval": string }>();
// @ts-expect-error no such port
combine("c", { sum, prod }, { wires: [["sum.nope", "prod.a"]] });
// @ts-expect-error the wrong way round
combine("c", { sum, prod }, { wires: [["prod.a", "sum.result"]] });
// @ts-expect-error a string into a number
combine("c", { sum, prod }, { wires: [["sum.log", "prod.a"]] });
// @ts-expect-error a port into a group
combine("c", { sum, groups }, { wires: [["sum.result", "groups.x"]] });
// @ts-expect-error no such part
combine("c", { sum, prod }, { order: [["sum", "nope"]] });

export const all = registry({ sum, nested: registry({ prod }) });
typeOf(all.get("nested/prod")).is<typeof prod>();
// @ts-expect-error no such id
all.get("prod");
export const installed = await installedRegistry();
typeOf(portsOf(installed.get("a/b")).open).is<boolean>();
