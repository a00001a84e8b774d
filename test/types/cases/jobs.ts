import { z } from "zod";
import { run, task, type TaskContext } from "millrace";
import { typeOf } from "./exact.js";

const infer = (_: { model: string; x: number }, ctx: TaskContext<number>) => ({ y: ctx.state });

task("infer", infer, {
  setupInputs: ["model"],
  setup: (_ctx, inputs) => (typeOf(inputs).is<{ model: string }>(), inputs.model.length),
});
task("declared", ({ x }) => ({ x }), {
  inputs: { model: z.string(), x: z.number() },
  setupInputs: ["model"],
  setup: (_ctx, { model }) => void typeOf(model).is<string>(),
});
// @ts-expect-error It has no such input.
task("misspelt", infer, { setupInputs: ["modle"], setup: () => 1 });

const fit = task("fit", ({ config }: { config: { threads: number } }) => ({ loss: config.threads }), {
  ignore: ["config.threads"],
});
typeOf((await run(fit, { inputs: { config: { threads: 1 } } })).outputs.loss).is<number | undefined>();
// @ts-expect-error It needs its input.
await run(fit, { inputs: {} });
