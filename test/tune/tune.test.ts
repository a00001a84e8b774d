import { describe, expect, test } from "vitest";
import { after, gather, open, pipeline, run, sweep, task, when } from "../../src/index.js";
import { choice, integer, logUniform, tune, uniform } from "../../src/tune/index.js";
import { workflow } from "../../src/workflow/index.js";

const space = { x: uniform(-5, 5), kind: choice(["a", { deep: ["b"] }]) };
const bowl = task("bowl", ({ x, shift = 0 }) => ({ loss: (x - 1 - shift) ** 2 }));
const mean = task("mean", ({ all }) => ({ loss: all.reduce((sum, { value }) => sum + value, 0) / all.length }));
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const start = (body, options = {}) =>
  run(pipeline("p", body), { store: "memory", isolation: "inline", workers: 2, quiet: true, ...options });

async function outputsOf(body, options) {
  const { outputs, errors } = await start(body, options);
  expect(errors.filter(({ handled }) => !handled)).toEqual([]);
  return outputs;
}

const statesIn = (trials) => new Set(trials.map(({ state }) => state));

test("it gives every trial in order, and the best one, which tasks can go on with", async () => {
  const { best, trials, again } = await outputsOf(
    ({ n }) => {
      const { best, trials } = tune(({ x }) => bowl({ x }).loss, { space, trials: n, seed: 1 });
      return { best, trials, again: bowl({ x: best.params.x }).loss };
    },
    { inputs: { n: 30 } },
  );
  expect(trials).toHaveLength(30);
  for (const { value, params, state } of trials) expect([value, state]).toEqual([(params.x - 1) ** 2, "finished"]);
  expect(new Set(trials.map(({ params }) => JSON.stringify(params.kind)))).toEqual(new Set(['"a"', '{"deep":["b"]}']));
  const { value, params } = trials.toSorted((a, b) => a.value - b.value)[0];
  expect([best, again]).toEqual([{ value, params }, value]);
});

test("maximize looks for the highest value", async () => {
  const { best, trials } = await outputsOf(() =>
    tune(({ x }) => bowl({ x }).loss, { space, trials: 9, maximize: true }),
  );
  expect(best.value).toBe(Math.max(...trials.map(({ value }) => value)));
});

test("the trials depend on neither timing nor workers nor their number, and only `parallel` run at once", async () => {
  const counts = { now: 0, most: 0 };
  const search = (trials, delayOf) => {
    const slow = task(
      "slow",
      async ({ x }, ctx) => {
        counts.most = Math.max(counts.most, ++counts.now);
        await pause(delayOf(x));
        counts.now--;
        for (let epoch = 1; epoch <= 8; epoch++) ctx.metric({ loss: x * x + 1 / epoch });
        return { loss: x * x };
      },
      { concurrency: 8 },
    );
    return () => tune(({ x }) => slow({ x }).loss, { space, trials, parallel: 3, prune: { metric: "loss" } });
  };
  const { trials } = await outputsOf(
    search(24, (x) => 5 + x),
    { workers: 3 },
  );
  expect([counts.most, statesIn(trials)]).toEqual([3, new Set(["finished", "pruned"])]);
  expect(
    (
      await outputsOf(
        search(18, (x) => 5 - x),
        { workers: 1 },
      )
    ).trials,
  ).toEqual(trials.slice(0, 18));
});

test("a search may be a step of a workflow, or a request to a service", async () => {
  const search = pipeline("search", ({ n }) => ({
    best: tune(({ x }) => bowl({ x }).loss, { space, trials: n }).best,
  }));
  const options = { store: "memory", isolation: "inline", quiet: true };
  const { outputs } = await run(search, { ...options, inputs: { n: 6 } });
  expect(await run(workflow("w", [search, search]), { ...options, inputs: { n: 6 } })).toMatchObject({
    ok: true,
    outputs,
  });
  const service = await open(search, options);
  const results = await Promise.all([service.run({ n: 6 }), service.run({ n: 0 })]).finally(service.close);
  expect(results).toMatchObject([{ outputs }, { errors: [{ message: expect.stringContaining("1 or more") }] }]);
});

describe("an objective", () => {
  const folds = task("folds", ({ x, uneven }) => ({ list: uneven && x > 0 ? [0] : [0, 2] }));
  const expected = ({ x }) => ((x - 1) ** 2 + (x - 3) ** 2) / 2;
  const crossValidate = pipeline("cv", ({ x }) => mean({ all: gather(bowl({ x, shift: sweep([0, 2]) }).loss) }));

  test.each([
    ["may be a nested pipeline with a sweep", ({ x }) => crossValidate({ x }).loss],
    ["may sweep and gather", ({ x }) => mean({ all: gather(bowl({ x, shift: sweep([0, 2]) }).loss) }).loss],
    [
      "may sweep a list that its trial computes",
      ({ x }) => mean({ all: gather(bowl({ x, shift: sweep(folds({ x }).list) }).loss) }).loss,
    ],
    [
      "may branch",
      ({ x, kind }) =>
        when(
          kind,
          () => after(bowl({ x }), () => crossValidate({ x }).loss),
          () => 0,
        ),
    ],
  ])("%s", async (_, objective) => {
    const { trials } = await outputsOf(() => tune(objective, { space, trials: 7, parallel: 2 }));
    expect(trials).toHaveLength(7);
    for (const { value, params } of trials) expect(value).toBeCloseTo(expected(params), 9);
  });

  test("gets a search at each point of a sweep that it reads", async () => {
    const inner = pipeline("inner", ({ shift }) => ({
      best: tune(({ x }) => bowl({ x, shift }).loss, { space, trials: 6 }).best,
    }));
    const { direct, nested } = await outputsOf(() => {
      const shift = sweep([-3, 3]);
      return {
        direct: tune(({ x }) => bowl({ x, shift }).loss, { space, trials: 6 }).best,
        nested: inner({ shift }).best,
      };
    });
    expect(direct.map(({ value }) => value)).toEqual(nested.map(({ value }) => value));
    expect(direct.map(({ value }) => value.value)).toEqual(
      [-3, 3].map((shift, i) => (direct[i].value.params.x - 1 - shift) ** 2),
    );
  });

  test("may hold a search of its own", async () => {
    const inner = (shift) => tune(({ x }) => bowl({ x, shift }).loss, { space, trials: 3, parallel: 1 }).best.value;
    const { counts, outputs } = await start(() => tune(({ x }) => inner(x), { space, trials: 4, parallel: 1 }));
    expect([counts.ran, statesIn(outputs.trials)]).toEqual([12, new Set(["finished"])]);
  });

  test("goes on when its first trials fail before their lists are known", async () => {
    let calls = 0;
    const late = task("late", ({ x }) => (++calls <= 2 ? Promise.reject(new Error(`no ${x}`)) : { list: [0, 2] }));
    const objective = ({ x }) => mean({ all: gather(bowl({ x, shift: sweep(late({ x }).list) }).loss) }).loss;
    const { trials } = await outputsOf(() => tune(objective, { space, trials: 4, parallel: 1 }));
    expect(trials.map(({ state }) => state)).toEqual(["failed", "failed", "finished", "finished"]);
  });

  test("whose lists differ in length fails the run", async () => {
    const objective = ({ x }) =>
      mean({ all: gather(bowl({ x, shift: sweep(folds({ x, uneven: true }).list) }).loss) }).loss;
    const { ok, errors } = await start(() => tune(objective, { space, trials: 12 }));
    expect([ok, errors[0].message]).toEqual([false, expect.stringContaining("All trials must have the same tasks")]);
  });
});

describe("failure", () => {
  const picky = task("picky", ({ x, all }) => {
    if (all || x < -2) throw new RangeError("too low");
    return { loss: x > 2 ? NaN : x, text: "0.5" };
  });

  test("a trial that throws or gives NaN has failed, and the search goes on", async () => {
    const { trials } = await outputsOf(() => tune(({ x }) => picky({ x }).loss, { space, trials: 20 }));
    expect(statesIn(trials)).toEqual(new Set(["finished", "failed"]));
    for (const { state, value, params } of trials)
      expect([state, value]).toEqual(Math.abs(params.x) > 2 ? ["failed", undefined] : ["finished", params.x]);
  });

  test.each([
    [
      "all trials fail",
      ({ x }) => picky({ x, all: true }).loss,
      "None of the 5 trials of tune() finished. The first failed with RangeError: too low",
    ],
    ["the objective is no number", () => picky({ x: 0 }).text, "must give a number, but trial 0 gave '0.5'"],
    ["what all trials share fails", ({ x }) => bowl({ x, shift: picky({ x: -3 }).loss }).loss, "too low"],
  ])("the run fails if %s", async (_, objective, message) => {
    for (const keepGoing of [false, true]) {
      const { ok, errors } = await start(() => tune(objective, { space, trials: 5 }), { keepGoing });
      expect([ok, errors.find(({ handled }) => !handled).message]).toEqual([false, expect.stringContaining(message)]);
    }
  });

  test("a cancel ends a search", async () => {
    const controller = new AbortController();
    const stop = task("stop", ({ x }) => (controller.abort(), { loss: x }));
    const { ok, counts } = await start(() => tune(({ x }) => stop({ x }).loss, { space, trials: 50 }), {
      signal: controller.signal,
    });
    expect([ok, counts.skipped > 40]).toEqual([false, true]);
  });
});

describe("pruning", () => {
  test.each([
    ["a loss", "loss", false],
    ["a loss, in a search for the highest accuracy", "loss", true],
    ["an accuracy, in a search for the lowest loss", "accuracy", false],
  ])("by %s stops the worse trials early, though the task catches errors", async (_, metric, maximize) => {
    let epochs = 0;
    const train = task("train", ({ x }, ctx) => {
      try {
        for (let epoch = 1; epoch <= 32; epoch++, epochs++) ctx.metric({ loss: x * x + 1 / epoch, accuracy: -x * x });
      } catch {}
      return { score: maximize ? -x * x : x * x };
    });
    const { ok, errors, outputs } = await start(() =>
      tune(({ x }) => train({ x }).score, { space, trials: 40, maximize, prune: { metric } }),
    );
    const pruned = outputs.trials.filter(({ state }) => state === "pruned");
    expect([ok, errors, new Set(pruned.map(({ value }) => value))]).toEqual([true, [], new Set([undefined])]);
    expect(epochs).toBeLessThan(0.75 * 40 * 32);
    expect(Math.abs(outputs.best.value)).toBe(Math.min(...outputs.trials.map(({ params: { x } }) => x * x)));
  });
});

test.each([
  [{ space: { rate: logUniform(0, 1) } }, 'The field "rate" is logUniform(0, 1), but its bounds must be above 0'],
  [{ space: { drop: uniform(1, 0) } }, 'The field "drop" is uniform(1, 0), but the lower bound comes first'],
  [{ space: { depth: integer(1, 2.5) } }, 'The field "depth" is integer(1, 2.5), but its bounds must be whole'],
  [{ space: { a: uniform(0, NaN) } }, "must be finite numbers"],
  [{ space: { kind: choice([]) } }, 'The field "kind" is choice([])'],
  [{ space: { kind: ["a", "b"] } }, "or choice([ 'a', 'b' ])"],
  [{ space: uniform(0, 1) }, "A space names its fields"],
  [{ trials: 0 }, "trials must be a whole number, 1 or more"],
  [{ trials: undefined }, "Say how many trials"],
  [{ maximise: true }, 'Did you mean "maximize"?'],
  [{ prune: true }, 'prune must be an object such as { metric: "loss" }'],
  [{ objective: ({ x }) => bowl({ x }) }, "Pick a number, as in bowl(...).loss"],
  [{ objective: () => 1 }, "must return a reference to a number"],
  [{ objective: ({ x }) => bowl({ x, shift: sweep([1, 2]) }).loss }, "Gather them"],
])(
  "a mistake is refused before anything runs: %#",
  async ({ objective = ({ x }) => bowl({ x }).loss, ...options }, message) => {
    await expect(start(() => tune(objective, { space, trials: 3, ...options }))).rejects.toThrow(message);
  },
);

test("a reference may not leave the objective", async () => {
  const body = () => {
    let loss;
    tune(({ x }) => (loss = bowl({ x }).loss), { space, trials: 3 });
    return { loss };
  };
  await expect(start(body)).rejects.toThrow("Call the task again with best.params");
});

test("a step or a scale after the bounds is refused, not ignored", async () => {
  const space = { x: integer(0, 100, 10), rate: uniform(1e-4, 1, { log: true }) };
  await expect(start(() => tune(({ x }) => bowl({ x }).loss, { space, trials: 2 }))).rejects.toThrow(
    /integer\(0, 100, 10\), but that takes only two bounds[^]*uniform\(0.0001, 1, { log: true }\), but/,
  );
});

test("a choice that cannot be sent names its field", async () => {
  const space = { x: uniform(0, 1), activation: choice([Math.tanh]) };
  const { errors } = await start(() => tune((params) => bowl(params).loss, { space, trials: 2 }));
  expect(errors[0].message).toMatch(/^tune\(\): The choice for "activation" is a function/);
});
