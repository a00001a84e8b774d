import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { describe, expect, onTestFinished, test } from "vitest";
import { temporaryFolder, until, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { startProxy } from "../support/tcp-proxy.mjs";
import { Cluster, noting } from "./support.js";

/** Each instance ends once its agent has the file `go` and its number. Its result travels through the store. */
const HELD = `
  const hold = task("hold", async ({ i }, ctx) => {
    note("in " + i);
    while (!fs.existsSync("go" + i) && !ctx.signal.aborted) await sleep(10);
    note((ctx.signal.aborted ? "aborted " : "out ") + i);
    ctx.signal.throwIfAborted();
    return { i, big: new Float64Array(20_000).fill(i) };
  }, { untracked: { files: ["go*"] } });
  export default pipeline("main", () => ({ is: hold({ i: sweep([1, 2]) }).i }));`;

/** A proxy before the cluster's Redis, and the flags that make both the queue and the store go through it. */
async function lineTo(cluster, roundTripMs = 0) {
  const proxy = await startProxy(cluster.redis.port, roundTripMs);
  onTestFinished(() => proxy.close());
  return { ...proxy, flags: ["--queue", proxy.url, "--store", proxy.url] };
}

async function holding({ runFlags = [], bothFlags = [] } = {}) {
  const cluster = await Cluster.of(HELD);
  const [runLine, agentLine] = [await lineTo(cluster), await lineTo(cluster)];
  const agent = await cluster.agent(["--workers", "2", ...agentLine.flags, ...bothFlags]);
  const run = cluster.start(...runLine.flags, ...runFlags, ...bothFlags);
  await until(() => agent.project.notes().length === 2);
  return { cluster, runLine, agentLine, agent, run, notes: () => agent.project.notes().toSorted() };
}

describe.skipIf(lacksRedis("the tests of a cluster on a bad network"))("a cluster on a bad network", () => {
  test("restarts nothing, and keeps what ends, while the run and its agent are cut off for 5 s", async () => {
    const { runLine, agentLine, agent, run, notes } = await holding();
    runLine.cut();
    agentLine.cut();
    agent.project.write({ go1: "" });
    await sleep(5000);
    agentLine.mend();
    // The agent has time to find the run absent.
    await sleep(2500);
    runLine.mend();
    await until(() => run.output.stderr.includes("is back"));
    agent.project.write({ go2: "" });
    const { code, outputs, stderr } = await run.result;
    expect([code, outputs.is && valuesOf(outputs.is)], stderr).toEqual([0, [1, 2]]);
    expect(notes()).toEqual(["in 1", "in 2", "out 1", "out 2"]);
  });

  test("drops the work of a run that is cut off past its lease, which says so and goes on", async () => {
    const { runLine, agent, run, notes } = await holding({ runFlags: ["--lease-ms", "1000"] });
    runLine.cut();
    await until(() => notes().includes("aborted 1") && notes().includes("aborted 2"));
    agent.project.write({ go1: "", go2: "" });
    runLine.mend();
    expect(await run.result).toMatchObject({
      code: 0,
      counts: { ran: 2 },
      stderr: expect.stringContaining("raise --lease-ms"),
    });
  });

  test("brings a cancel to an agent that was cut off at the time", async () => {
    const { agentLine, agent, run, notes } = await holding({ runFlags: ["--grace-ms", "50000"] });
    agentLine.cut();
    await until(() => agent.output.stderr.includes("does not answer"));
    run.child.kill("SIGINT");
    await until(() => /cancel/i.test(run.output.stderr));
    agentLine.mend();
    expect(await run.result).toMatchObject({ code: 130 });
    expect(notes()).toEqual(["aborted 1", "aborted 2", "in 1", "in 2"]);
  });

  test("notices connections that are dropped silently, says so and goes on", async () => {
    const { runLine, agentLine, agent, run, notes } = await holding();
    // The run loses only the connection on which it waits for events.
    await until(() => runLine.drop(/xread/i) > 0);
    agentLine.drop();
    agent.project.write({ go1: "" });
    await until(() => [run, agent].every(({ output }) => output.stderr.includes("went silent")));
    agent.project.write({ go2: "" });
    expect(await run.result).toMatchObject({ code: 0, counts: { ran: 2 } });
    expect(notes()).toEqual(["in 1", "in 2", "out 1", "out 2"]);
  });

  test("keeps what ends while the queue is read-only, as in a failover", async () => {
    const { cluster, agent, run, notes } = await holding({ bothFlags: ["--store", temporaryFolder()] });
    const [admin, nowhere] = [new Redis(cluster.redis.url), await lineTo(cluster)];
    onTestFinished(() => admin.disconnect());
    nowhere.cut();
    await admin.replicaof("127.0.0.1", new URL(nowhere.url).port);
    agent.project.write({ go1: "", go2: "" });
    expect(await cluster.run("--store", "elsewhere")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("the primary"),
    });
    await until(() => run.output.stderr.includes("does not answer"));
    await admin.replicaof("NO", "ONE");
    expect(await run.result).toMatchObject({ code: 0, counts: { ran: 2 } });
    expect(notes()).toEqual(["in 1", "in 2", "out 1", "out 2"]);
  });

  test("hands a job that was fetched ahead to another agent when the one before it turns out long", async () => {
    const cluster = await Cluster.of(`
      const nap = task("nap", async ({ i }) => {
        note("in " + i);
        await sleep(60);
        while (i === 10 && !fs.existsSync("go")) await sleep(10);
      }, { untracked: { files: ["go"] } });
      export default pipeline("main", () => void nap({ i: sweep(range(24)) }));`);
    const { flags } = await lineTo(cluster, 20);
    const agents = await Promise.all([cluster.agent(flags), cluster.agent(flags)]);
    const run = cluster.start(...flags);
    const [held] = await noting("in 10", agents);
    const notes = () => agents.flatMap(({ project }) => project.notes());
    await until(() => notes().length === 24);
    held.project.write({ go: "" });
    expect(await run.result).toMatchObject({ code: 0, counts: { ran: 24 } });
    expect(notes()).toHaveLength(24);
  });
});
