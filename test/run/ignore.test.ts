import { expect, test } from "vitest";
import { expandConfig, memoryStore, pipeline, run, sweep, task } from "../../src/index.js";

const fit = task("fit", ({ config }) => ({ loss: config.rate }), { ignore: ["config.speed.threads"] });
const make = task("make", ({ rate, threads }) => ({ config: { rate, speed: { threads } }, threads }));
const OPTIONS = { isolation: "inline", quiet: true };

const WAYS = {
  "a value": (rate, threads) => ({ rate, speed: { threads } }),
  "a large value": (rate, threads) => ({ rate, speed: { threads }, rows: new Float64Array(5000) }),
  "a sweep": (rate, threads) => sweep(expandConfig({ rate: [rate], speed: { threads } })),
  "an object with a reference": (rate, threads) => ({ rate, speed: { threads: make({ rate, threads }).threads } }),
  "an output": (rate, threads) => make({ rate, threads }).config,
};

test.each(Object.entries(WAYS))(
  "a dotted path leaves that field of %s out of the key, and no other",
  async (_, config) => {
    const store = memoryStore();
    const cachedWith = async (rate, threads) =>
      (
        await run(
          pipeline("p", () => fit({ config: config(rate, threads) })),
          { ...OPTIONS, store },
        )
      ).counts.cached;
    expect([await cachedWith(1, 1), await cachedWith(1, 8), await cachedWith(2, 8)]).toEqual([0, 1, 0]);
  },
);

const runIgnoring = (ignore, fn = ({ config }) => ({ config })) => {
  const t = task("t", fn, { ignore });
  return run(
    pipeline("p", () => t({ config: { rate: 1, threads: 2 } })),
    { ...OPTIONS, store: "memory" },
  );
};

test.each([
  ["threads", 'Did you mean "config.threads"?'],
  ["config.thraeds", 'Did you mean "config.threads"?'],
  ["verbose", 'lists "verbose" in ignore, but is given no such input or field'],
])("%s matches nothing, and is refused", async (name, message) => {
  await expect(runIgnoring([name])).rejects.toThrow(message);
});

test("an optional input or field that this run leaves out is no mistake", async () => {
  expect((await runIgnoring(["verbose"], ({ verbose = false }) => ({ verbose }))).ok).toBe(true);
  expect((await runIgnoring(["verbose"], (inputs) => ({ on: inputs.verbose }))).ok).toBe(true);
  expect((await runIgnoring(["config.debug"], ({ config }) => ({ on: config.debug }))).ok).toBe(true);
});
