import { expect, test } from "vitest";
import { seeded } from "../support/random.js";
import { valueOf } from "./support.js";

/** Other seeds: `CHAOS_SEEDS=100-140`. */
const [FIRST, LAST = FIRST] = (process.env.CHAOS_SEEDS ?? "0-3").split("-").map(Number);
const SEEDS = Array.from({ length: LAST - FIRST + 1 }, (_, i) => FIRST + i);
const STAGES = ["make", "scale", "total"];
/** The kind of error that each misdeed ends in. `hang` and `spin` go on until their request is cancelled. */
const KINDS = { throw: "threw", stray: "threw", exit: "crashed", hang: "cancelled", spin: "cancelled" };

function scenario(seed) {
  const { below, chance, pick } = seeded(seed);
  const stages = Object.fromEntries(
    STAGES.map((name) => [name, { concurrency: pick([1, 1, 4]), group: pick([undefined, undefined, "a", "b"]) }]),
  );
  const used = new Set(STAGES.flatMap((name) => stages[name].group ?? []));
  const options = {
    store: seed % 3 === 0 ? ".millrace" : "memory",
    isolation: seed % 2 === 0 ? "thread" : "process",
    workers: 1 + below(2),
    graceMs: 20,
    quiet: true,
    keepGoing: chance(0.3),
    maxInFlight: pick([3, 8, 64]),
    recycleAfterTasks: pick([undefined, undefined, 25]),
    groups: Object.fromEntries([...used].map((name) => [name, { maxBuffered: pick([undefined, 1, 3]) }])),
  };
  const requests = Array.from({ length: 30 }, () => ({
    // Few values, so that requests share cache keys and large values.
    x: below(6),
    size: pick([1, 1, 30_000]),
    width: 1 + below(3),
    at: pick(STAGES),
    how: chance(0.7) ? pick(["fine", "slow", "flaky"]) : pick(["throw", "throw", "stray", "exit", "hang"]),
    startMs: below(120),
    cancelMs: chance(0.2) ? below(60) : undefined,
  }));
  if (chance(0.4)) pick(requests).how = "spin";
  return { stages, options, requests };
}

const source = ({ stages, options, requests }) => `
  const stages = ${JSON.stringify(stages)};
  const act = async ({ how, id }) => {
    if (how === "fine") return;
    if (how === "flaky" && notes().includes("flaky " + id)) return;
    note(how + " " + id);
    if (how === "spin") for (;;);
    if (how === "throw" || how === "flaky") throw new RangeError(String(id));
    await sleep(10);
    if (how === "exit") process.exit(3);
    if (how === "hang") await new Promise(() => {});
    if (how === "stray") await new Promise(() => setTimeout(() => { throw new RangeError(String(id)); }));
  };
  const RETRY = { retries: 1, backoffMs: 1 };
  const make = task("make", async ({ x, size, deed }) => (await act(deed), { list: new Float64Array(size).fill(x) }),
    { ...stages.make, ...RETRY });
  const scale = task("scale", async ({ list, by, deed }, ctx) => {
    await act(deed);
    // In place, which no other reader of the value may see.
    for (let i = 0; i < list.length; i++) list[i] *= by;
    return { list };
  }, { ...stages.scale, ...RETRY });
  const total = task("total", async ({ lists, deed }) => {
    await act(deed);
    return { sum: lists.reduce((sum, { value }) => value.reduce((a, b) => a + b, sum), 0) };
  }, { ...stages.total, ...RETRY });
  const main = pipeline("main", ({ x, size, factors, first, second, third }) => {
    const { list } = make({ x, size, deed: first });
    const scaled = scale({ list, by: sweep(factors), deed: second });
    return total({ lists: gather(scaled.list), deed: third });
  });
  const inputsOf = ({ x, size, width, at, how }, id) => {
    const deed = (stage) => (stage === at && how !== "fine" ? { how, id } : { how: "fine" });
    return { x, size, factors: range(width).map((i) => i + 1), first: deed("make"), second: deed("scale"), third: deed("total") };
  };

  const workers = { started: 0, ended: 0 };
  const on = { workerStarted: () => workers.started++, workerEnded: () => workers.ended++ };
  const service = await open(main, { ...${JSON.stringify(options)}, on });
  const pending = new Set();
  const watchdog = setTimeout(() => (console.error("Never ended:", [...pending]), process.exit(1)), 25_000);
  const results = await Promise.all(${JSON.stringify(requests)}.map(async ({ startMs, cancelMs, ...inputs }, id) => {
    await sleep(startMs);
    const controller = new AbortController();
    if (cancelMs !== undefined) setTimeout(() => controller.abort(), cancelMs);
    else if (inputs.how === "hang" || inputs.how === "spin") noted(inputs.how + " " + id).then(() => controller.abort());
    pending.add(id);
    const { ok, outputs, errors } = await service.run(inputsOf(inputs, id), { signal: controller.signal });
    pending.delete(id);
    return ok ? outputs.sum : errors.map(({ kind, message }) => ({ kind, message }));
  }));
  await service.close();
  clearTimeout(watchdog);
  report({ results, workers });
`;

test.each(SEEDS)("among requests that misbehave, each gets its own result (seed %i)", async (seed) => {
  const planned = scenario(seed);
  const { results, workers } = await valueOf(source(planned));
  for (const [id, { x, size, width, how, cancelMs }] of planned.requests.entries()) {
    const about = JSON.stringify({ id, ...planned.requests[id], got: results[id], ...planned, requests: undefined });
    const mayBeCancelled = cancelMs !== undefined && Array.isArray(results[id]);
    if (!KINDS[how] && !mayBeCancelled) expect(results[id], about).toBe((x * size * width * (width + 1)) / 2);
    else {
      expect(results[id].length, about).toBeGreaterThan(0);
      const allowed = [KINDS[how], ...(mayBeCancelled ? ["cancelled", how === "flaky" && "threw"] : [])];
      for (const { kind, message } of results[id]) {
        expect(allowed, about).toContain(kind);
        if (kind === "threw") expect(message, about).toBe(String(id));
      }
    }
  }
  expect(workers.ended).toBe(workers.started);
});
