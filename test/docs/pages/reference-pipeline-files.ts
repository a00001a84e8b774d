import assert from "node:assert/strict";
import { loadPipeline, open, run } from "millrace";

// The page's samples go here.

const parts = {
  train: task("train", ({ fold, rate, batch }: Record<"fold" | "rate" | "batch", number>) => ({
    loss: fold * rate * batch,
  })),
  measure: task("measure", ({ xs }: { xs: number[] }) => ({ isBig: xs.length > 1 })),
  slow: task("slow", ({ xs }: { xs: number[] }) => ({ y: `slow ${xs}` })),
  quick: task("quick", ({ xs }: { xs: number[] }) => ({ y: `quick ${xs}` })),
  score: task("score", ({ text }: { text: string }) => ({ score: text.length })),
  average: task("average", ({ values }: { values: number[] }) => ({
    mean: values.reduce((a, b) => a + b) / values.length,
  })),
};

const options = { isolation: "inline", store: "memory" } as const;
const read = (path: string) => loadPipeline(path, { tasks: parts });
assert.equal((await run(await read("sweeps.yaml"), options)).counts.ran, 6);
const branched = await run(await read("branches.yaml"), { ...options, inputs: { xs: [1, 2] } });
assert.deepEqual(branched.outputs, { result: "slow 1,2" });

await using service = await open(await read("monitor.yaml"), options);
assert.deepEqual((await service.run({ text: "ab" })).outputs, { score: 2 });
assert.deepEqual((await service.flush()).outputs, { mean: 2 });

await using modules = await open(await loadPipeline("modules.yaml", { tasks: { times, keep } }));
for (const request of [10, 20]) await modules.run({ request });
assert.deepEqual((await modules.flush()).outputs, { kept: { values: [110, 220] } });
