import { describe, expect, test } from "vitest";
import { Dag } from "../../src/graph/dag.js";
import { State } from "../../src/scheduler/vertex-table.js";
import { remainingMs } from "../../src/scheduler/forecast.js";
import { MOST_CRASHES, DurationEstimate, type Policy } from "../../src/scheduler/policy.js";
import { BATCH_MS, HEAVY_BYTES } from "../../src/scheduler/partition.js";
import { Scheduler } from "../../src/scheduler/scheduler.js";
import { range } from "../support/range.js";

type Vertex = [policy: Policy, ...sources: number[]];

const policy = (ms: number, more: Partial<Policy> = {}): Policy => ({
  lane: 0,
  duration: new DurationEstimate(ms, "measured"),
  retries: 0,
  backoffMs: 100,
  fusable: true,
  ...more,
});
const apart = (length: number, each: Policy) => range(length).map((): Vertex => [each]);
const chain = (length: number, each: Policy) => range(length).map((i): Vertex => (i ? [each, i - 1] : [each]));

function start(vertices: Vertex[], lanesOf = [[0]], recordedMs = (_vertex: number) => -1) {
  const dag = new Dag();
  for (const [, ...sources] of vertices) {
    for (const source of sources) dag.read(source);
    dag.add();
  }
  const told = { released: [], skipped: [], rests: [] };
  const scheduler = new Scheduler(
    dag,
    { lanesOf, keepGoing: true, policyOf: (vertex) => vertices[vertex][0], recordedMs },
    {
      release: (vertex) => told.released.push(vertex),
      skip: (vertex) => told.skipped.push(vertex),
      rest: (_, ms) => told.rests.push(ms),
    },
  );
  scheduler.grew();
  const lookUp = () => scheduler.takeReady(Infinity).forEach((vertex) => scheduler.mustRun(vertex));
  const next = (worker = 0) => (lookUp(), scheduler.assign(worker));
  const finish = (batch: number[], bytes = (_vertex: number) => 1) => {
    for (const vertex of batch) scheduler.finished(vertex, 0, scheduler.table.estimate(vertex), bytes(vertex));
  };
  const drain = () => {
    const batches = [];
    for (let batch; (batch = next()).length > 0; finish(batch)) batches.push(batch);
    return batches;
  };
  return { scheduler, told, lookUp, next, finish, drain };
}

describe("order", () => {
  test("the longest path goes first, not the longest task", () => {
    expect(start([[policy(50)], [policy(20)], [policy(100), 1], [policy(30)]]).drain()).toEqual([[1], [2], [0], [3]]);
  });

  test("an instance's own recorded duration beats its task's", () => {
    expect(start(apart(3, policy(20)), [[0]], (vertex) => (vertex === 2 ? 90 : -1)).next()).toEqual([2]);
  });

  test("a worker first does what few others can", () => {
    const { next } = start([[policy(900)], [policy(20, { lane: 1 })]], [[0], [0, 1]]);
    expect([next(1), next(0)]).toEqual([[1], [0]]);
  });

  test("the forecast is the spread total or the longest path, and waits for measurements", () => {
    expect(remainingMs(start(apart(8, policy(10))).scheduler.table, 2)).toBe(40);
    expect(remainingMs(start(chain(8, policy(10))).scheduler.table, 2)).toBe(80);
    expect(
      remainingMs(start(apart(8, policy(0, { duration: new DurationEstimate(1, "guessed") }))).scheduler.table, 2),
    ).toBeUndefined();
  });

  test("the forecast follows a run that is slower than the recorded one", () => {
    const { scheduler, next } = start(apart(5, policy(100)), [[0]], () => 100);
    expect(remainingMs(scheduler.table, 1)).toBe(500);
    scheduler.finished(next()[0], 0, 600, 1);
    expect(remainingMs(scheduler.table, 1)).toBe(2400);
  });
});

describe("batches", () => {
  test("a task goes alone until it is measured, then fills the time box", () => {
    const { next, scheduler } = start(apart(100, policy(0, { duration: new DurationEstimate(0.001, "guessed") })));
    expect(next()).toEqual([0]);
    scheduler.finished(0, 0, BATCH_MS / 20, 0);
    expect(next()).toHaveLength(20);
  });

  test("batches shrink when a task turns slow", () => {
    const { next, scheduler } = start(apart(100, policy(BATCH_MS / 10)));
    for (const vertex of next()) scheduler.finished(vertex, 0, BATCH_MS * 5, 0);
    expect(next()).toHaveLength(1);
  });

  test("chains and diamonds are fused", () => {
    const quick = policy(0.01);
    expect(start(chain(50, quick)).drain()).toEqual([range(50)]);
    const [batch] = start([[quick], [quick, 0], [quick, 0], [quick, 1, 2]]).drain();
    expect([batch.length, batch[0], batch[3]]).toEqual([4, 0, 3]);
  });

  test.each([
    ["may be cached", policy(0.01, { fusable: false })],
    ["is of another lane", policy(0.01, { lane: 1 })],
    ["is slow", policy(BATCH_MS * 2)],
  ])("a reader that %s is not fused", (_, reader) => {
    expect(start([[policy(0.01)], [reader, 0]], [[0, 1]]).drain()).toEqual([[0], [1]]);
  });

  test("work that is quicker than a message is not split", () => {
    expect(start(apart(40, policy(0.001)), [[0], [0]]).next(0)).toHaveLength(40);
  });

  test("batches grow while there is plenty of work, and get twice their length before they are cut", () => {
    const { scheduler, next } = start(apart(5000, policy(1)));
    const batch = next();
    expect([batch.length, scheduler.timesOf(batch).boxMs, scheduler.timesOf([0]).boxMs]).toEqual([50, 100, 20]);
  });

  test("a worker leaves the others their share", () => {
    const { next } = start(apart(40, policy(0.1)), [[0], [0], [0], [0]]);
    const sizes = range(4).map((worker) => next(worker).length);
    expect(sizes[0]).toBe(10);
    expect(Math.min(...sizes)).toBeGreaterThan(0);
  });
});

describe("memory", () => {
  const COUNT = 400;
  const bytes = (vertex: number) => (vertex < COUNT ? HEAVY_BYTES : 0);
  const pairs = (load: Policy, use: Policy) =>
    start([...apart(COUNT, load), ...range(COUNT).map((i): Vertex => [use, i])]);

  test.each([
    ["slow tasks", 50, true, 1],
    ["tasks that share a batch", BATCH_MS / 10, true, 25],
    ["tasks that share a batch and cannot be fused", BATCH_MS / 10, false, 25],
  ])("large values are read before more are made: %s", (_, ms, fusable, most) => {
    const { scheduler, next, finish } = pairs(policy(ms), policy(ms, { fusable }));
    let peak = 0;
    for (let batch; (batch = next()).length > 0; peak = Math.max(peak, scheduler.heldBytes)) finish(batch, bytes);
    expect(scheduler.active).toBe(0);
    expect(peak / HEAVY_BYTES).toBeLessThanOrEqual(most);
  });

  test("a follow-up outlasts a late lookup and a hand-back", () => {
    const { scheduler, next, finish } = pairs(policy(50), policy(50));
    finish(next(), bytes);
    expect(scheduler.assign(0)).toEqual([1]);
    expect(next()).toEqual([COUNT]);
    scheduler.putBack(COUNT);
    expect(next()).toEqual([COUNT]);
  });

  test("small values do not disturb the order", () => {
    const { next, finish } = pairs(policy(50), policy(50));
    finish(next());
    expect(next()).toEqual([1]);
  });
});

describe("retries", () => {
  const restsUntilGivenUp = (flaky: Policy, severity) => {
    const { scheduler, next, told } = start([[flaky]]);
    while (scheduler.failed(next()[0], severity)) {
      expect(next()).toEqual([]);
      scheduler.rested(0);
    }
    return told.rests;
  };

  test("the wait doubles up to a cap, unless the first is longer", () => {
    const rests = restsUntilGivenUp(policy(1, { retries: 5, backoffMs: 5000 }), "retryable");
    expect(rests).toEqual([5000, 10_000, 20_000, 30_000, 30_000]);
    expect(restsUntilGivenUp(policy(1, { retries: 2, backoffMs: 60_000 }), "retryable")).toEqual([60_000, 60_000]);
  });

  test("crashes are bounded, and a final failure is final", () => {
    expect(restsUntilGivenUp(policy(1, { retries: 99 }), "crash")).toHaveLength(MOST_CRASHES - 1);
    expect(restsUntilGivenUp(policy(1, { retries: 99 }), "final")).toEqual([]);
  });
});

describe("a chain 100,000 deep", () => {
  const DEPTH = 100_000;

  test("runs in order in few batches, and frees every value", () => {
    const { drain, told } = start(chain(DEPTH, policy(0.001)));
    const batches = drain();
    expect(batches.length).toBeLessThan(20);
    expect(batches.flat().filter((vertex, i) => vertex === i)).toHaveLength(DEPTH);
    expect(told.released).toHaveLength(DEPTH);
  });

  test("is skipped after its head fails", () => {
    const { scheduler, next, told } = start(chain(DEPTH, policy(50)));
    scheduler.failed(next()[0], "final");
    expect([told.skipped.length, scheduler.active]).toEqual([DEPTH - 1, 0]);
  });

  test("is made again from its head when its last value is lost", () => {
    const { scheduler, next, finish } = start([...chain(DEPTH, policy(0.001)), [policy(50), DEPTH - 1]]);
    while (scheduler.table.state[DEPTH - 1] !== State.Done) finish(next());
    scheduler.lost([DEPTH - 1]);
    expect(next()[0]).toBe(0);
  });
});
