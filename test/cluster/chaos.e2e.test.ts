import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { Project, until } from "../support/project.js";
import { seeded } from "../support/random.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

/** Other seeds: `CHAOS_SEEDS=100-140`. */
const [FIRST, LAST = FIRST] = (process.env.CHAOS_SEEDS ?? "0").split("-").map(Number);
const SEEDS = Array.from({ length: LAST - FIRST + 1 }, (_, i) => FIRST + i);
const FLAGS = ["--lock-ms", "800", "--grace-ms", "0"];

/** Chains, a gather, concurrent calls, and values that travel through the store. Tasks are slow until the file `calm` exists. */
const GRAPH = `
  const dawdle = () => fs.existsSync("calm") || block(100);
  const table = task("table", () => ({ xs: Float64Array.from(range(20_000)) }));
  const grow = task("grow", ({ xs, i }) => (note("grow"), dawdle(), { big: xs.map((x) => x * i) }));
  const fold = task("fold", ({ big }) => ({ n: big.reduce((sum, x) => sum + x, 0) }));
  const step = task("step", ({ n }) => ({ n: (n * 31 + 7) % 1_000_003 }));
  const ask = task("ask", async ({ n }) => (await sleep(10), { n: n + 1 }), { concurrency: 4 });
  const join = task("join", ({ ns }) => ({ text: JSON.stringify(ns) }));
  export default pipeline("main", () => {
    let { n } = fold(grow({ xs: share(table().xs), i: sweep(range(80)) }));
    for (let i = 0; i < 5; i++) n = step({ n }).n;
    return join({ ns: gather(ask({ n }).n) });
  });`;

describe.skipIf(lacksRedis("the tests of a cluster in chaos"))("a cluster in chaos", () => {
  test.each(SEEDS)("gives the outputs of a local run, with seed %i", async (seed) => {
    const random = seeded(seed);
    const cluster = await Cluster.of(GRAPH);
    const agents = await Promise.all([cluster.agent(FLAGS), cluster.agent(FLAGS)]);
    const local = await Project.of(GRAPH, { calm: "" }).run();
    const run = cluster.start();
    await until(() => agents.some(({ project }) => project.notes().length > 0));

    const replace = async (signal) => {
      agents.splice(random.below(agents.length), 1)[0].child.kill(signal);
      agents.push(await cluster.agent(FLAGS));
    };
    const faults = [
      () => replace("SIGKILL"),
      () => replace("SIGTERM"),
      async () => {
        const { child } = random.pick(agents);
        child.kill("SIGSTOP");
        await sleep(600 + random.below(900));
        child.kill("SIGCONT");
      },
      async () => {
        await cluster.redis.stop();
        await cluster.redis.start();
      },
    ];
    while (faults.length > 0) {
      await sleep(random.below(200));
      await faults.splice(random.below(faults.length), 1)[0]();
    }
    expect(run.child.exitCode, run.output.stderr).toBe(null);
    for (const { project } of agents) project.write({ calm: "" });

    const { code, outputs, counts, stderr } = await run.result;
    expect([local.code, code, outputs], stderr).toEqual([0, 0, local.outputs]);
    expect(counts.ran + counts.cached, stderr).toBe(local.counts.ran + local.counts.cached);
    expect(agents.map(({ child }) => child.exitCode)).toEqual([null, null]);
  });
});
