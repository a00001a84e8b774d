// What a fault of a cluster could tear: batches, fused chains, shared and large values, folders, checkpoints, concurrent
// calls and a second queue. Its tasks sleep, so that they are under way at each fault and cost little.
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gather, pipeline, share, sweep, task } from "millrace";

const range = (length) => Array.from({ length }, (_, i) => i);

const table = task("table", ({ round }) => ({ xs: new Float64Array(20_000).map((_, i) => i + round) }));
const grow = task("grow", async ({ xs, i }) => (await sleep(60), { big: xs.map((x) => x * i) }));

const train = task("train", async ({ big }, ctx) => {
  let { epoch, sum } = (await ctx.load("state")) ?? { epoch: 0, sum: 0 };
  while (epoch < 3) {
    await sleep(60);
    sum += big[++epoch * 1000];
    await ctx.save("state", { epoch, sum });
  }
  writeFileSync(join(ctx.dir, "model.txt"), String(sum));
  return { model: join(ctx.dir, "model.txt") };
});

const score = task("score", ({ model }) => ({ n: Number(readFileSync(model, "utf8")) }));
const link = task("link", ({ n }) => ({ n: (n * 31 + 7) % 1_000_003 }));
const ask = task("ask", async ({ n }) => (await sleep(30), { n: n + 1 }), { concurrency: 4 });
const digest = task("digest", ({ ns }) => ({ digest: createHash("sha256").update(JSON.stringify(ns)).digest("hex") }));

export default pipeline("soak", ({ round, width }) => {
  const { big } = grow({ xs: share(table({ round }).xs), i: sweep(width) });
  const n = range(5).reduce((n) => link({ n }).n, score(train({ big })).n);
  return digest({ ns: gather(ask({ n }).n) });
});
