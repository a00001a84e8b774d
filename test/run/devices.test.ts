import { expect, test } from "vitest";
import { pipeline, sweep, task } from "../../src/index.js";
import { range } from "../support/range.js";
import { runOnFakes } from "./fakes.js";

test("a task that fails as often on each device has none set aside", async () => {
  const flaky = task(
    "flaky",
    (_, { attempt }) => {
      if (attempt === 1) throw new Error("not yet");
    },
    { retries: 1 },
  );
  const main = pipeline("main", () => void flaky({ i: sweep(range(30)) }));
  const { counts, events } = await runOnFakes(main, { resources: ["gpu:0", "gpu:1"] });
  expect([counts.ran, events.filter(({ type }) => type === "warning")]).toEqual([30, []]);
  const workers = (type) =>
    new Map(events.filter((event) => event.type === type).map(({ vertex, timing }) => [vertex, timing.worker]));
  const [failedOn, ranOn] = [workers("retrying"), workers("settled")];
  expect([...ranOn].filter(([vertex, worker]) => failedOn.get(vertex) !== 1 - worker)).toEqual([]);
});
