import { z } from "zod";
import { run, task, type TaskContext, type WorkerContext } from "millrace";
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
const load = async (_ctx: WorkerContext, { model }: { model: string }) => ({ size: model.length });
task("inferred", (_: { model: string; x: number }, ctx) => void typeOf(ctx.state).is<{ size: number }>(), {
  setupInputs: ["model"],
  setup: load,
  teardown: (state) => typeOf(state).is<{ size: number }>(),
});
task("declared and inferred", ({ x }, ctx) => ({ y: x * ctx.state.size }), {
  inputs: { model: z.string(), x: z.number() },
  setupInputs: ["model"],
  setup: load,
});
// @ts-expect-error Its setup reads an input that is not listed.
task("unlisted", (_: { model: string; x: number }, ctx) => ({ y: ctx.attempt }), { setupInputs: ["x"], setup: load });
// @ts-expect-error Its setup takes another type.
task("mistyped", (_: { model: number }, ctx) => ({ y: ctx.attempt }), { setupInputs: ["model"], setup: load });
// @ts-expect-error It has no such input.
task("misspelt", infer, { setupInputs: ["modle"], setup: () => 1 });

const fit = task("fit", ({ config }: { config: { threads: number } }) => ({ loss: config.threads }), {
  ignore: ["config.threads"],
});
typeOf((await run(fit, { inputs: { config: { threads: 1 } } })).outputs.loss).is<number | undefined>();
// @ts-expect-error It needs its input.
await run(fit, { inputs: {} });
