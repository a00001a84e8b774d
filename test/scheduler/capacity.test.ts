import { expect, test } from "vitest";
import { Dag } from "../../src/graph/dag.js";
import { definitionOf, usesOf } from "../../src/model/definitions.js";
import { task } from "../../src/model/task.js";
import { addSharingSlots, describeWaits, holdsOf, totalsOf } from "../../src/executor/amounts.js";
import { slotsFor } from "../../src/pool/groups.js";
import { workerSlots } from "../../src/pool/resources.js";
import { Admission } from "../../src/scheduler/admission.js";
import { Capacity } from "../../src/scheduler/capacity.js";
import { DurationEstimate } from "../../src/scheduler/policy.js";
import { Scheduler } from "../../src/scheduler/scheduler.js";
import { seeded } from "../support/random.js";

/** Runs `jobs` on a fake clock. Each is `{ kind, ms, after }`, where `kind` is a position in `kinds`. */
function simulate({ resources, capacity = {}, kinds, jobs, watch = () => {} }) {
  const tasks = kinds.map(({ uses }, i) => definitionOf(task(`t${i}`, () => {}, { uses })));
  const slots = workerSlots(resources, undefined, []);
  addSharingSlots(slots, tasks);
  const lanes = tasks.map((one, id) => ({
    id,
    slots: slotsFor(slots, one).map(({ index }) => index),
    concurrency: 1,
    tasks: [one.name],
    uses: usesOf(one),
    holds: holdsOf(slots, one, usesOf(one)),
  }));
  const policies = kinds.map(({ ms }, lane) => ({
    lane,
    duration: new DurationEstimate(ms, "measured"),
    retries: 0,
    backoffMs: 0,
    fusable: false,
    uncached: true,
  }));
  const dag = new Dag();
  for (const { after = [] } of jobs) {
    for (const source of after) dag.read(source);
    dag.add();
  }
  const lanesOf = slots.map(({ index }) => lanes.filter((lane) => lane.slots.includes(index)).map(({ id }) => id));
  const options = { lanesOf, keepGoing: true, policyOf: (v) => policies[jobs[v].kind], recordedMs: () => -1 };
  const scheduler = new Scheduler(dag, options, { release() {}, skip() {}, rest() {} });
  let now = 0;
  const hasWork = (lane) => scheduler.queuedIn(lane.id) > 0;
  const admission = new Admission(new Capacity(totalsOf(slots, capacity), lanes, hasWork, () => now));
  const [running, starts] = [[], []];
  scheduler.grew();
  for (;;) {
    for (let count = -1; count < (count = running.length);) {
      for (const slot of slots) {
        const batch = scheduler.assign(slot.index, (lane, ms) => admission.canStart(lanes[lane], slot, undefined, ms));
        if (batch.length === 0) continue;
        const { kind } = jobs[batch[0]];
        admission.acquire(lanes[kind], slot.index, scheduler.timesOf(batch).ms);
        for (const vertex of batch) starts[vertex] = now;
        const end = batch.reduce((time, vertex) => time + (jobs[vertex].ms ?? kinds[kind].ms), now);
        running.push({ batch, kind, slot, end, uses: kinds[kind].uses ?? {} });
      }
    }
    watch(running, describeWaits(admission.capacity));
    if (running.length === 0) return { starts, end: now, unfinished: scheduler.active };
    const { batch, kind, slot, end } = running.sort((a, b) => b.end - a.end).pop();
    now = end;
    for (const vertex of batch) scheduler.finished(vertex, slot.index, jobs[vertex].ms ?? kinds[kind].ms, 0);
    admission.release(lanes[kind], slot.index);
  }
}

const times = (count, item) => Array.from({ length: count }, () => item);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

test("nothing is ever over capacity, and all work ends", () => {
  let devicesShared = false;
  for (let seed = 0; seed < 400; seed++) {
    const { below, chance, pick } = seeded(seed);
    const [cpus, gpus] = [1 + below(6), below(5)];
    const capacity = { api: 1 + below(4), memoryGb: 8 };
    const kinds = Array.from({ length: 1 + below(5) }, () => ({
      ms: pick([1, 30, 200]),
      uses: {
        ...(chance(0.5) && { cpus: 1 + below(cpus) }),
        ...(chance(0.4) && { api: 1 + below(capacity.api) }),
        ...(chance(0.3) && { memoryGb: pick([0.1, 3, 8]) }),
        ...(gpus > 0 && chance(0.5) && { gpus: pick([0.25, 0.4, 1, 1 + below(gpus)]) }),
      },
    }));
    const jobs = Array.from({ length: 1 + below(60) }, (_, v) => ({
      kind: below(kinds.length),
      ms: pick([undefined, 5, 500]),
      after: v > 0 && chance(0.3) ? [below(v)] : [],
    }));
    const watch = (running) => {
      const held = (name) => sum(running.map(({ uses }) => uses[name] ?? 0));
      const cpusHeld = sum(running.map(({ uses, slot }) => uses.cpus ?? Number(slot.resource.kind === "cpu")));
      const isOver = cpusHeld > cpus || held("api") > capacity.api || held("memoryGb") > 8 + 1e-6;
      const onDevice = times(gpus, 0);
      for (const { slot, uses } of running.filter(({ slot }) => slot.resource.kind === "gpu")) {
        const [first, amount] = [Number(slot.resource.id.slice(4)), uses.gpus ?? 1];
        devicesShared ||= onDevice[first] > 0;
        for (let i = 0; i < amount; i++) onDevice[first + i] += Math.min(amount, 1);
      }
      if (isOver || !onDevice.every((share) => share <= 1 + 1e-6)) throw new Error(`Over capacity with seed ${seed}`);
    };
    const resources = [...times(cpus, "cpu"), ...times(gpus, 0).map((_, i) => `gpu:${i}`)];
    expect(simulate({ resources, capacity, kinds, jobs, watch }).unfinished, `seed ${seed}`).toBe(0);
  }
  expect(devicesShared).toBe(true);
});

test("a large request that comes later waits only for what is running", () => {
  const kinds = [{ ms: 100 }, { ms: 100, uses: { cpus: 4 } }];
  const small = Array.from({ length: 200 }, (_, i) => ({ kind: 0, ms: 100 + ((i * 37) % 50) }));
  const jobs = [...small, { kind: 1, after: [0] }];
  const waits = new Set();
  const watch = (_, now) => now.forEach((wait) => waits.add(wait));
  const { starts } = simulate({ resources: times(4, "cpu"), kinds, jobs, watch });
  expect(starts[200] - starts[0]).toBeLessThan(400);
  expect([...waits]).toEqual(["t1 waits for 4 CPUs", "t0 waits for 1 CPU"]);
});

test("short work fills the gap before a reservation, and long work does not", () => {
  const kinds = [{ ms: 1000 }, { ms: 100, uses: { cpus: 2 } }, { ms: 200 }, { ms: 5000 }];
  const jobs = [{ kind: 0 }, { kind: 2 }, ...[1, 2, 2, 3].map((kind) => ({ kind, after: [1] }))];
  const { starts } = simulate({ resources: times(2, "cpu"), kinds, jobs });
  expect(starts.slice(2)).toEqual([1000, expect.any(Number), expect.any(Number), 1100]);
  expect(starts.slice(3, 5).sort()).toEqual([200, 400]);
});
