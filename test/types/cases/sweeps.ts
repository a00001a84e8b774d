import { expandConfig, gather, pipeline, sweep, task, zip, type Gathered, type Inputs } from "millrace";
import { typeOf, type Plain, type Swept } from "./exact.js";

type Setting = { rate: number; layers: number[] };
const fit = task("fit", ({ rate }: { rate: number; batch?: number }) => ({ loss: rate }));
const train = task("train", (_inputs: { setting: Setting }) => ({ loss: 1 }));
const stack = task("stack", (_inputs: { layers: number[] }) => ({ n: 1 }));
const choose = task("choose", (_inputs: { mode: "fast" | "slow"; on?: boolean }) => ({ n: 1 }));
const solve = task("solve", (_inputs: { solver: { kind: "sgd" | "adam"; shape: [number, number] } }) => ({ n: 1 }));
const mean = task("mean", (_inputs: { losses: Gathered<number> }) => ({ mean: 1 }));
const meanOfMeans = task("meanOfMeans", (_inputs: { groups: Gathered<Gathered<number>> }) => ({ mean: 1 }));

export const axes = pipeline("axes", () => {
  const rate = sweep([0.1, 0.2]);
  typeOf(fit({ rate }).loss).is<Swept<number>>();
  typeOf(train({ setting: { rate: 1, layers: [1, sweep([2, 3])] } }).loss).is<Swept<number>>();
  typeOf(stack({ layers: [fit({ rate: 1 }).loss, fit({ rate }).loss] }).n).is<Swept<number>>();
  train({ setting: sweep([{ rate: 1, layers: [1] }]) });
  train({ setting: sweep(expandConfig({ rate: [1, 2], layers: [[1, 2], [3]] })) });
  stack({ layers: sweep([[1], [2, 3]]) });
  choose({ mode: sweep(["fast", "slow"]), on: sweep([true, false]) });
  const mode = sweep(["fast", "slow"]);
  choose({ mode });
  choose({ mode: sweep(["fast", "slow"] as const) });
  solve({ solver: sweep([{ kind: "sgd", shape: [1, 2] }]) });
  const solver = sweep([
    { kind: "sgd", shape: [1, 2] },
    { kind: "adam", shape: [3, 4] },
  ]);
  solve({ solver });
  fit({ rate: sweep([]) });
  // @ts-expect-error one value is not in the union
  choose({ mode: sweep(["fast", "medium"]) });
  // @ts-expect-error a sweep takes a list
  sweep(3);

  const [paired, batch, modes] = zip([0.1, 0.2], [32, 64], ["fast", "slow"]);
  fit({ rate: paired, batch });
  choose({ mode: modes });
  // @ts-expect-error each column keeps its type
  fit({ rate: modes });

  const { loss } = fit({ rate, batch });
  typeOf(gather(loss)).is<Plain<Gathered<number>>>();
  typeOf(gather(loss, { by: [] })).is<Plain<Gathered<number>>>();
  typeOf(gather({ loss })).is<Plain<Gathered<{ loss: number }>>>();
  typeOf(gather(fit({ rate }))).is<Plain<Gathered<{ loss: number }>>>();
  typeOf(mean({ losses: gather(loss) }).mean).is<Plain<number>>();
  typeOf(mean({ losses: gather(loss, { by: [rate, batch] }) }).mean).is<Swept<number>>();
  meanOfMeans({ groups: gather(gather(loss, { by: [rate] })) });
  // @ts-expect-error by lists axes
  gather(loss, { by: [loss] });
  // @ts-expect-error it has to be gathered
  mean({ losses: loss });
});

export const inner = pipeline("inner", ({ rate, batches = [1, 2] }: Inputs<{ rate: number; batches?: number[] }>) => {
  const { loss } = fit({ rate, batch: sweep(batches) });
  return { loss, mean: mean({ losses: gather(loss) }).mean };
});

export const outer = pipeline("outer", () => {
  typeOf(inner({ rate: 1 }).mean).is<Plain<number>>();
  typeOf(inner({ rate: 1, batches: [3] }).loss).is<Swept<number>>();
  typeOf(inner({ rate: sweep([1, 2]) }).mean).is<Swept<number>>();
  inner({ rate: inner({ rate: 1 }).mean });
  // @ts-expect-error wrong type
  inner({ rate: "1" });
  // @ts-expect-error missing input
  inner({});
  // @ts-expect-error extra input
  inner({ rate: 1, rat: 1 });
  // @ts-expect-error no such output
  void inner({ rate: 1 }).nope;
});
