import { expect, test } from "vitest";
import { FatalError, pipeline, task } from "../../src/index.js";
import { adviceOn } from "../../src/values/failure.js";
import { runOnFakes } from "./fakes.js";

const runOne = (fn, options, fate?) => {
  const one = task("one", fn, options);
  return runOnFakes(
    pipeline("main", () => one()),
    {},
    { fate },
  );
};

test("a FatalError is not retried, nor is a subclass", async () => {
  class Worse extends FatalError {}
  for (const Class of [FatalError, Worse]) {
    const { steps } = await runOne(
      () => {
        throw new Class("no");
      },
      { retries: 3, retryIf: () => true },
    );
    expect(steps).toHaveLength(1);
  }
});

test("retryIf is asked about a crash", async () => {
  const attempts = async (retryIf) =>
    (
      await runOne(
        () => ({}),
        { retries: 2, retryIf },
        () => ({ crashes: true }),
      )
    ).steps.length;
  expect([await attempts(({ name }) => name === "WorkerCrash"), await attempts(() => false)]).toEqual([3, 1]);
});

test("the one error of an instance keeps its first attempt and the latest", async () => {
  const { errors } = await runOne(
    (_, { attempt }) => {
      throw new Error(String(attempt));
    },
    { retries: 29 },
  );
  const messages = errors[0].earlierAttempts.map(({ message }) => message);
  expect([errors.length, errors[0].message, messages.length]).toEqual([1, "30", 20]);
  expect([messages[0], messages[1], messages[19]]).toEqual(["1", "11", "29"]);
});

test("only a real wait counts, and a retryIf that gives no answer refuses", () => {
  const waits = [0, 250, -1, NaN, Infinity, "5"].map((retryAfterMs) => adviceOn({ retryAfterMs }, {}).afterMs);
  expect(waits).toEqual([0, 250, undefined, undefined, undefined, undefined]);
  expect(adviceOn(null, { retryIf: (error) => error.status })).toMatchObject({
    isRefused: true,
    problem: expect.stringContaining("threw TypeError"),
  });
  expect(adviceOn({}, { retryIf: () => Promise.resolve(false) }).problem).toContain("promise");
  expect(() => task("t", () => {}, { retryIf: async () => true })).toThrow("not async");
});
