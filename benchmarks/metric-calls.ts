import { pipeline, task } from "millrace";

const train = task("train", ({ calls, names }: { calls: number; names: number }, ctx) => {
  const [start, heap] = [performance.now(), process.memoryUsage().heapUsed];
  let step = 0;
  for (; step < calls; step++) {
    const loss = 1 / (step + 1);
    ctx.metric(names === 1 ? { loss } : { loss, accuracy: 1 - loss, rate: 0.1 }, { step });
  }
  return { ms: performance.now() - start, calls: step, grownMb: (process.memoryUsage().heapUsed - heap) / 1e6 };
});

export default pipeline("metric-calls", ({ calls, names }: { calls: number; names: number }) =>
  train({ calls, names }),
);
