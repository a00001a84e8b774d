import { registerCodec, task, type WorkerContext } from "millrace";
import { typeOf } from "./exact.js";

export const withState = task(
  "withState",
  ({ x }: { x: number; verbose: boolean }, ctx) => {
    typeOf(ctx.state).is<{ scale: number }>();
    return { y: x * ctx.state.scale };
  },
  { setup: async () => ({ scale: 2 }), teardown: (state) => typeOf(state.scale).is<number>(), ignore: ["verbose"] },
);

export const withSetupContext = task(
  "withSetupContext",
  (_inputs: { x: number }, ctx) => ({ id: ctx.state.id.length }),
  {
    setup: ({ resource }: WorkerContext) => ({ id: resource.id }),
  },
);

export const withBareSetup = task("withBareSetup", (_inputs: { x: number }, ctx) => ({ id: ctx.state as string }), {
  setup: ({ resource }) => resource.id,
});

export const withAll = task(
  "withAll",
  (_inputs: { x: number }, ctx) => ctx.log.info({ a: ctx.resource.memory }, "text"),
  {
    needs: { kind: "gpu" },
    retries: 1,
    timeoutMs: 5,
    version: "2",
    cache: false,
    isolation: "process",
  },
);

// @ts-expect-error there is no state without setup
task("stateless", (_inputs: { x: number }, ctx) => ({ y: ctx.state.scale }));
// @ts-expect-error no such input
task("ignoring", (_inputs: { x: number }) => {}, { ignore: ["y"] });
// @ts-expect-error no such input, beside a context
task("ignoring", (_inputs: { x: number }, ctx) => ({ n: ctx.attempt }), { ignore: ["y"] });
// @ts-expect-error no such option
task("misspelt", () => {}, { retry: 1 });

class Money {
  constructor(readonly cents: number) {}
}
registerCodec(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
