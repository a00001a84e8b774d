// A bit of everything that a kill could tear: tiny results in batches, fused chains, large values, folders,
// checkpoints and a process worker. Each instance notes when it ends, so that the soak can tell what was lost.
import { createHash } from "node:crypto";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gather, pipeline, sweep, task } from "millrace";

const range = (length) => Array.from({ length }, (_, i) => i);
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

function ended(ctx, outputs) {
  appendFileSync(process.env.SOAK_NOTES, `${ctx.info.instance} ${Date.now()} ${process.pid}\n`);
  return outputs;
}

const tiny = task("tiny", ({ i }, ctx) => ended(ctx, { n: (i * 7919) % 10_007 }));
const link = task("link", ({ n, i }, ctx) => ended(ctx, { n: (n * 31 + i) % 1_000_003 }));
const large = task("large", ({ i }, ctx) => ended(ctx, { xs: new Float64Array(100_000).map((_, j) => i * j) }));

const train = task(
  "train",
  async ({ xs }, ctx) => {
    let { epoch, sum } = (await ctx.load("state")) ?? { epoch: 0, sum: 0 };
    while (epoch < 5) {
      block(12);
      sum += xs[++epoch * 1000];
      await ctx.save("state", { epoch, sum });
    }
    writeFileSync(join(ctx.dir, "model.txt"), String(sum));
    return ended(ctx, { model: join(ctx.dir, "model.txt") });
  },
  { isolation: "process" },
);

const score = task("score", ({ model }, ctx) => ended(ctx, { n: Number(readFileSync(model, "utf8")) }));

const digest = task("digest", (inputs, ctx) =>
  ended(ctx, { digest: createHash("sha256").update(JSON.stringify(inputs)).digest("hex") }),
);

export default pipeline("soak", () => {
  const { model } = train({ xs: large({ i: sweep(range(40)) }).xs });
  return digest({
    tiny: gather(tiny({ i: sweep(range(10_000)) }).n),
    chain: range(3000).reduce((n, i) => link({ n, i }).n, 1),
    scores: gather(score({ model }).n),
  });
});
