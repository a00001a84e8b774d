import { contextKey, contextOf, pipeline, run, sweep, task, type Gathered, type Inputs } from "millrace";
import { runTest, standIn } from "millrace/testing";
import { typeOf } from "./exact.js";

interface Site {
  url: string;
  ports: number[];
}
export const site = contextKey<Site>("site");
export const context = contextOf(site, { url: "u", ports: [1] }).only(site);
typeOf(context.get(site).ports).is<readonly number[]>();
// @ts-expect-error a value must have its key's type
context.add(site, { url: 1, ports: [] });
// @ts-expect-error values are read-only
context.get(site).url = "v";

export const read = task("read", (_, ctx) => ({ site: ctx.context.get(site) }));
const fit = task("fit", ({ rate }: { rate: number }) => ({ loss: rate, note: "" }));
const say = task("say", () => {});
const search = pipeline("search", ({ rates }: Inputs<{ rates: number[] }>) => ({
  losses: fit({ rate: sweep(rates) }).loss,
}));
await run(search, { inputs: { rates: [] }, context });

const one = await runTest(fit, { inputs: { rate: 1 }, context });
if (one.ok) typeOf(one.outputs).is<{ loss: number; note: string }>();
else typeOf(one.outputs.loss).is<number | undefined>();
const many = await runTest(search, { inputs: { rates: [1] } });
if (many.ok) typeOf(many.outputs.losses).is<Gathered<number>>();
await runTest(say);
// @ts-expect-error the inputs are required
await runTest(fit);
// @ts-expect-error and typed
await runTest(fit, { inputs: { rate: "1" } });
// @ts-expect-error also those of a pipeline
await runTest(search, { inputs: { rates: 1 } });

export const standIns = [
  standIn(fit, { loss: 1 }),
  standIn(fit, async ({ rate }, ctx) => ({ loss: rate + ctx.attempt })),
  standIn(say),
  standIn(say, () => {}),
  standIn("fit#2", ({ rate }: { rate: number }) => ({ loss: rate })),
  standIn("fit", ({ rate }) => typeOf(rate).is<unknown>()),
];
// @ts-expect-error fixed outputs have the task's types
standIn(fit, { loss: "1" });
// @ts-expect-error and its names
standIn(fit, { los: 1 });
// @ts-expect-error as do a function's
standIn(fit, () => ({ loss: "1" }));
