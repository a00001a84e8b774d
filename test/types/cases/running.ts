import { dryRun, file, gather, pipeline, run, sweep, task, type Config, type Gathered, type Inputs } from "millrace";
import { typeOf } from "./exact.js";
import search from "./search.js";

const result = await run(search, { inputs: { size: 1000 }, workers: 2 });
// @ts-expect-error ok was not checked
void result.outputs.winner.fit;
if (result.ok) typeOf(result.outputs.winner).is<Config>();
typeOf(result.errors[0]!.kind).is<"threw" | "timeout" | "crashed" | "cancelled">();

const { ok, outputs } = await run(search, { inputs: { size: 1 }, store: "memory", force: ["fit+"], keepGoing: true });
if (ok) typeOf(outputs.winner).is<Config>();
else typeOf(outputs.winner).is<Config | undefined>();

// @ts-expect-error inputs are required
await run(search);
// @ts-expect-error inputs are required
await run(search, { workers: 1 });
// @ts-expect-error wrong type
await run(search, { inputs: { size: "1" } });
// @ts-expect-error extra input
await run(search, { inputs: { size: 1, sise: 1 } });
// @ts-expect-error no such option
await run(search, { inputs: { size: 1 }, worker: 1 });
// @ts-expect-error inputs are required
await dryRun(search);

type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
class Model {
  private readonly weights = [1];
  predict(): number {
    return this.weights.length;
  }
}
const fit = task("fit", ({ rate }: { rate: number }) => ({ loss: rate, xs: new Float64Array(1) }));
const echo = task("echo", (inputs: { data: Json; model: Model; path: string }) => inputs);

export const many = pipeline("many", ({ rate = 1 }: Inputs<{ rate?: number }>) => {
  const { loss } = fit({ rate: sweep([1, 2]) });
  const one = fit({ rate });
  return { swept: loss, gathered: gather(loss), one: one.loss, nested: { list: [one.xs], loss }, label: "text" };
});
await run(many, { inputs: { rate: 2 }, resources: ["cpu", { id: "gpu:0", kind: "gpu", memory: 8 }] });
const all = await run(many);
if (all.ok) {
  typeOf(all.outputs.swept).is<Gathered<number>>();
  typeOf(all.outputs.gathered).is<Gathered<number>>();
  typeOf(all.outputs.one).is<number>();
  typeOf(all.outputs.nested).is<{ list: Float64Array<ArrayBuffer>[]; loss: Gathered<number> }>();
  typeOf(all.outputs.label).is<string>();
}

const some = await run(many, { outputs: ["one"] });
if (some.ok) typeOf(some.outputs.one).is<number>();
// @ts-expect-error it was not asked for
void some.outputs.swept;
// @ts-expect-error no such output
await run(many, { outputs: ["nope"] });

interface Given {
  data: Json;
  model: Model;
  path: string;
}
export const whole = pipeline("whole", ({ data, model, path }: Inputs<Given>) =>
  echo({ data, model, path: file(path) }),
);
const echoed = await run(whole, { inputs: { data: { a: [1] }, model: new Model(), path: "a" } });
if (echoed.ok) typeOf(echoed.outputs.data).is<Json>();
if (echoed.ok) typeOf(echoed.outputs.model).is<Model>();

export const withDefault = pipeline("withDefault", ({ model = new Model() }: Inputs<{ model?: Model }>) => ({
  model: echo({ data: 1, model, path: "" }).model,
  models: gather(sweep([new Model()])),
}));
const defaulted = await run(withDefault, { inputs: { model: new Model() } });
if (defaulted.ok) typeOf(defaulted.outputs.models).is<Gathered<Model>>();

export const passesOn = pipeline("passesOn", (inputs: Inputs<{ rate: number }>) => fit(inputs));
const sweptInput = await run(passesOn, { inputs: { rate: 1 } });
if (sweptInput.ok) typeOf(sweptInput.outputs.loss).is<number>();

export const nothing = pipeline("nothing", () => void fit({ rate: 1 }));
typeOf((await run(nothing)).counts.ran).is<number>();

// @ts-expect-error a body only wires tasks
pipeline("async", async () => ({}));

const total = task("total", (_inputs: { xs: number[] }) => ({ n: 1 }));
const mixed = await run(
  pipeline("mixed", () => {
    const [plain, swept] = [fit({ rate: 1 }).loss, fit({ rate: sweep([1]) }).loss];
    const { path } = echo({ data: JSON.parse("1"), model: new Model(), path: file("a") });
    return { first: total({ xs: [plain, swept] }).n, last: total({ xs: [swept, plain] }).n, path };
  }),
);
if (mixed.ok) typeOf(mixed.outputs).is<{ first: Gathered<number>; last: Gathered<number>; path: string }>();
