// A program may read a released type as well as fill it in, so none may widen. What came later has overloads.
import { z } from "zod";
import { open, pipeline, run, task, type TaskContext, type TaskOptions } from "millrace";
import * as flow from "millrace/workflow";
import { typeOf } from "./exact.js";

export const ignored = (options: TaskOptions<{ a: 1; b: 2 }>): readonly ("a" | "b")[] => options.ignore ?? [];
export const names = (steps: flow.Steps): string[] => [steps].flat().map((step) => step.name);

type Config = { config: { threads: number } };
const config = z.object({ threads: z.number() });
const ignore = ["config.threads"] as const;
task("declared", ({ config }) => void typeOf(config.threads).is<number>(), { inputs: { config }, ignore });
task("silent", (_inputs: Config) => {}, { ignore });
task("both", (_inputs: Config) => ({ loss: 1 }), { ignore, outputs: { loss: z.number() } });
task("state", (_inputs: Config, ctx) => void typeOf(ctx.state).is<number>(), { ignore, setup: () => 1 });
task("setup", (_inputs: Config, _ctx: TaskContext<number>) => {}, { ignore, setupInputs: ["config"], setup: () => 1 });
// @ts-expect-error It has no such input.
task("misspelt", (_inputs: Config) => ({}), { ignore: ["confg.threads"] });
// @ts-expect-error It does not give what it declares.
task("wrong", (_inputs: Config) => ({ loss: "1" }), { ignore, outputs: { loss: z.number() } });

const fit = task("fit", ({ n }: { n: number }) => ({ loss: n }));
const search = pipeline("search", ({ n }: { n: number }) => ({ loss: fit({ n }).loss }));
const { outputs } = await run(search, { inputs: { n: 1 }, expose: ["all"] });
typeOf(outputs.loss).is<number | undefined>();
typeOf(outputs.fit).is<unknown>();
typeOf((await (await open(search, { expose: ["all"] })).run({ n: 1 })).outputs.fit).is<unknown>();
// @ts-expect-error It needs its input.
await run(search, { expose: ["all"] });

const count = ({ rows }: { rows: string[] }) => ({ total: rows.length });
flow.workflow(
  "functions",
  [
    fit,
    (variables) => void typeOf(variables).is<flow.Variables>(),
    flow.sequence([count, ({ total }) => void typeOf(total).is<unknown>()], { finally: count }),
    flow.scope(fit, { finally: ({ total }) => void typeOf(total).is<unknown>() }),
    flow.ifThen(({ n }: { n: number }) => n > 1, fit, count),
    flow.switchOn("kind", { a: fit, b: [count] }, count),
    flow.forEach("row", "rows", ({ row }) => void typeOf(row).is<unknown>(), { parallel: 2 }),
    flow.tryCatch(fit, [{ on: TypeError, steps: ({ error }) => void typeOf(error).is<unknown>() }], { finally: count }),
    flow.captureErrors("errors", count),
    flow.tryUntil([fit, count], { otherwise: count }),
  ],
  { finally: count },
);
flow.workflow("declared", count, { inputs: { rows: z.array(z.string()) }, finally: count });
