import { describe, expect, test } from "vitest";
import { isRunning } from "../support/processes.mjs";
import { until, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster, noting } from "./support.js";

const SHORT_LOCK = ["--lock-ms", "1500"];

/** Its one task ends on an agent once that has the file `go`, and says which agent that was. */
const HELD = `
  const hold = task("hold", async () => {
    note("in");
    while (!fs.existsSync("go")) await sleep(10);
    note("out");
    return { by: process.pid };
  }, { untracked: { files: ["go"] } });
  export default pipeline("main", () => hold());`;

const SWEEP = `
  const square = task("square", ({ i, pad }) => (note("square " + i), block(40), { y: i * i + pad.length, big: new Float64Array(2000).fill(i) }));
  const last = task("last", ({ y, big }) => ({ y: y + big.at(-1) }));
  export default pipeline("main", () => ({ ys: last(square({ i: sweep(range(30)), pad: "x".repeat(10_000) })).y }));`;
const SWEPT = [...Array(30).keys()].map((i) => i * i + 10_000 + i);

describe.skipIf(lacksRedis("the tests of a cluster's faults"))("a cluster", () => {
  test("moves the work of a killed agent elsewhere within 30 s, with the default lock", async () => {
    const cluster = await Cluster.of(HELD);
    const victim = await cluster.agent();
    const run = cluster.start();
    await noting("in", [victim]);
    victim.child.kill("SIGKILL");
    const deadline = Date.now() + 30_000;
    // Its job still counts as taken, since no agent is left to find it stalled.
    await until(() => run.output.stderr.includes("Waiting for an agent"));
    const other = await cluster.agent();
    other.project.write({ go: "" });
    await until(() => other.project.notes().length > 0, "the other agent", deadline - Date.now());
    expect(await run.result).toMatchObject({
      code: 0,
      outputs: { by: other.child.pid },
      stderr: expect.stringContaining("stopped answering"),
    });
  });

  test("commits one result when an agent is paused past its lock, and then goes on", async () => {
    const cluster = await Cluster.of(HELD);
    const agents = await Promise.all([cluster.agent(SHORT_LOCK), cluster.agent(SHORT_LOCK)]);
    const run = cluster.start();
    const [sleeper, other] = await noting("in", agents);
    sleeper.child.kill("SIGSTOP");
    await until(() => other.project.notes().includes("in"));
    // The sleeper ends first, while the run still waits.
    sleeper.project.write({ go: "" });
    sleeper.child.kill("SIGCONT");
    // Unless it first finds that it has lost its lock, and ends the task.
    await until(() => sleeper.project.notes().includes("out"), "its end", 3000).catch(() => {});
    other.project.write({ go: "" });
    expect(await run.result).toMatchObject({ code: 0, outputs: { by: other.child.pid }, counts: { ran: 1 } });
    expect(await cluster.run()).toMatchObject({ outputs: { by: other.child.pid }, counts: { cached: 1 } });

    other.child.kill("SIGINT");
    await other.done;
    expect(await cluster.run("--force", "all")).toMatchObject({ outputs: { by: sleeper.child.pid } });
  });

  test("runs a CPU-bound task once, though it outlasts the lock and asks to be inline", async () => {
    const cluster = await Cluster.of(`
      const crunch = task("crunch", () => void (note("in"), block(4000)), { isolation: "inline" });
      export default pipeline("main", () => void crunch());`);
    const agents = await Promise.all([cluster.agent(SHORT_LOCK), cluster.agent(SHORT_LOCK)]);
    expect(await cluster.run()).toMatchObject({ code: 0, counts: { ran: 1 } });
    expect(agents.flatMap(({ project }) => project.notes())).toEqual(["in"]);
  });

  test.each([
    ["loses", []],
    ["keeps", ["--appendonly", "yes", "--appendfsync", "always"]],
  ])("finishes a run across a restart of Redis that %s its data", async (_, flags) => {
    const cluster = await Cluster.of(SWEEP, ...flags);
    const { project } = await cluster.agent(SHORT_LOCK);
    const run = cluster.start();
    await until(() => project.notes().length >= 8);
    await cluster.redis.stop();
    await until(() => run.output.stderr.includes("does not answer"));
    await cluster.redis.start();
    const { code, outputs, stderr } = await run.result;
    expect([code, outputs.ys && valuesOf(outputs.ys)], stderr).toEqual([0, SWEPT]);
  });

  test("resumes when the orchestrator is killed and started again", async () => {
    const cluster = await Cluster.of(SWEEP);
    const { project } = await cluster.agent();
    const run = cluster.start();
    await until(() => project.notes().length >= 15);
    run.child.kill("SIGKILL");
    const { outputs, counts } = await cluster.run();
    expect(valuesOf(outputs.ys)).toEqual(SWEPT);
    expect(counts.cached).toBeGreaterThanOrEqual(10);
    // While its lease lasts, the agent also runs the few jobs that the dead run has left.
    expect(project.notes().length).toBeLessThanOrEqual(38);
  });

  const DEVICE = `
    const train = task("train", async ({ how }, ctx) => {
      note(how + " " + process.pid);
      note("in");
      if (how === "heeds") await new Promise((resolve) => ctx.signal.addEventListener("abort", () => resolve(note("aborted"))));
      else if (how !== "ends") for (;;);
    }, { needs: { kind: "gpu" } });
    export default pipeline("main", ({ how }) => void train({ how, i: sweep([1, 2, 3]) }));`;

  test("carries Ctrl-C to the agent, and frees its device even if the task is deaf", async () => {
    const cluster = await Cluster.of(DEVICE);
    const { project } = await cluster.agent(["--resource", "gpu:0"]);
    for (const [how, graceMs] of Object.entries({ heeds: "50000", deaf: "300" })) {
      const run = cluster.start("--input", `how=${how}`, "--grace-ms", graceMs);
      await until(() => project.notes().includes("in"));
      const pid = Number(project.notes()[0].split(" ")[1]);
      run.child.kill("SIGINT");
      expect(await run.result).toMatchObject({
        code: 130,
        errors: [{ task: "train", kind: "cancelled" }],
        counts: { failed: 1, skipped: 2 },
      });
      if (how === "deaf") await until(() => !isRunning(pid), "the deaf worker to end");
      expect([project.takeNotes().includes("aborted"), isRunning(pid)]).toEqual([how === "heeds", how === "heeds"]);
    }
    expect(await cluster.run("--input", "how=ends")).toMatchObject({ code: 0 });
  });

  test("frees the device of a run whose orchestrator has died", async () => {
    const cluster = await Cluster.of(DEVICE);
    const { project } = await cluster.agent(["--resource", "gpu:0", "--grace-ms", "0"]);
    const run = cluster.start("--input", "how=deaf", "--lease-ms", "1000");
    await until(() => project.notes().includes("in"));
    run.child.kill("SIGKILL");
    expect(await cluster.run("--input", "how=ends")).toMatchObject({ code: 0 });
    expect(project.notes().filter((note) => note.startsWith("deaf"))).toHaveLength(1);
  });

  test("hands the work of a stopped agent on at once, and ends on Ctrl-C with no agent or no Redis", async () => {
    const cluster = await Cluster.of(HELD);
    const agents = await Promise.all([cluster.agent(["--grace-ms", "0"]), cluster.agent(["--grace-ms", "0"])]);
    const run = cluster.start("--grace-ms", "0");
    for (let left = agents; left.length > 0;) {
      const [stopped, ...rest] = await noting("in", left);
      stopped.child.kill("SIGTERM");
      expect((await stopped.done).code).toBe(0);
      left = rest;
    }
    await until(() => run.output.stderr.includes("Waiting for an agent"));
    expect(run.output.stderr).not.toContain("stopped answering");
    await cluster.redis.stop();
    run.child.kill("SIGINT");
    expect(await run.result).toMatchObject({ code: 130, counts: { ran: 0, failed: 0 } });
  });
});
