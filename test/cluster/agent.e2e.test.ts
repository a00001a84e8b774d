import { readdirSync, rmSync } from "node:fs";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { describe, expect, onTestFinished, test } from "vitest";
import { until, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

describe.skipIf(lacksRedis("the tests of agents"))("an agent", () => {
  test("refuses malformed and foreign jobs, goes on serving, and leaves no job in Redis", async () => {
    const cluster = await Cluster.of(`
      const one = task("one", async () => { note("in"); while (!fs.existsSync("go")) await sleep(10); return { y: 1 }; });
      export default pipeline("main", () => one());`);
    const connection = new Redis(cluster.redis.url);
    onTestFinished(() => connection.disconnect());
    const run = cluster.start();
    const jobKeys = async () => (await connection.keys("millrace:tasks-*")).filter((key) => /:[^:]*\d[^:]*$/.test(key));
    await until(async () => (await jobKeys()).length > 0);
    const [, name, id] = (await jobKeys())[0].split(":");
    const queue = new Queue(name, { connection, prefix: "millrace" });
    const { data: order } = await queue.getJob(id);
    const broken = [
      ...Object.keys(order).flatMap((field) => [
        { ...order, [field]: undefined },
        { ...order, [field]: [null] },
      ]),
      null,
      "\x1b[2J",
      { ...order, plans: [[2 ** 31, {}]], steps: 7 },
      { ...order, steps: "/////w==" },
    ];
    // These go before the run's own job.
    for (const data of broken) await queue.add("other", data, { lifo: true });
    const agent = await cluster.agent();
    await until(() => agent.project.notes().includes("in"), "the sound job");
    agent.project.write({ go: "" });
    expect(await run.result).toMatchObject({ code: 0, outputs: { y: 1 } });
    expect(agent.output.stderr).toContain("Refused work: the job is malformed");
    expect([agent.child.exitCode, await jobKeys()]).toEqual([null, []]);
  });

  test("fetches a shared value anew after the store has lost it", async () => {
    const cluster = await Cluster.of(`
      const make = task("make", () => ({ xs: new Float64Array(50_000).fill(2) }), { needs: { kind: "cpu" } });
      const use = task("use", ({ xs }) => ({ y: xs[0] }), { needs: { kind: "gpu" } });
      export default pipeline("main", () => use({ xs: share(make().xs) }));`);
    const store = ["--store", cluster.head.path("shared")];
    await cluster.agent([...store, "--resource", "cpu"]);
    const run = cluster.start(...store);
    await until(() => run.output.stderr.includes('can run "use"'));
    const files = readdirSync(store[1], { recursive: true, withFileTypes: true });
    const values = files.filter((file) => file.isFile() && /shared\/files/.test(file.parentPath));
    expect(values).toHaveLength(1);
    rmSync(`${values[0].parentPath}/${values[0].name}`);
    await cluster.agent([...store, "--resource", "gpu:0"]);
    const { code, outputs, stderr } = await run.result;
    expect([code, outputs], stderr).toEqual([0, { y: 2 }]);
  });

  test("is named in the run's error if its store fails, and serves the next run", async () => {
    const cluster = await Cluster.of(`
      const make = task("make", () => ({ xs: new Float64Array(50_000).fill(2) }));
      const use = task("use", ({ xs }) => ({ y: xs[0] }));
      export default pipeline("main", () => use({ xs: share(make().xs) }));`);
    const store = ["--store", cluster.head.path("shared")];
    const { child } = await cluster.agent(store);
    rmSync(`${store[1]}/files`, { recursive: true, force: true });
    cluster.head.write({ "shared/files": "in the way" });
    const { errors, stderr } = await cluster.run(...store);
    expect(errors, stderr).toMatchObject([
      { name: "StoreError", message: expect.stringMatching(`The agent .*-${child.pid}-\\w{4} cannot use the store`) },
    ]);
    rmSync(`${store[1]}/files`);
    expect(await cluster.run(...store)).toMatchObject({ code: 0, outputs: { y: 2 } });
  });

  test("serves several runs at once, each with its own context values", async () => {
    const cluster = await Cluster.of(`
      import { contextKey } from "millrace";
      const options = { concurrency: 4, setup: (ctx) => ctx.context.get(contextKey("tag")).name };
      const ask = task("ask", async ({ i }, ctx) => (await sleep(10), { y: ctx.state + i }), options);
      export default pipeline("main", () => ({ ys: ask({ i: sweep(range(6)) }).y }));`);
    const runs = ["a", "b"].map((name) => {
      cluster.head.write({
        [`${name}.json`]: JSON.stringify({ items: [{ service_id: ["tag"], values: [{ name }] }] }),
      });
      return { name, ...cluster.start("--context", `${name}.json`) };
    });
    await until(() => runs.every(({ output }) => output.stderr.includes("Waiting for an agent")));
    await cluster.agent();
    for (const { name, result } of runs) {
      const { outputs, stderr } = await result;
      expect(outputs.ys && valuesOf(outputs.ys), stderr).toEqual([0, 1, 2, 3, 4, 5].map((i) => name + i));
    }
  });

  test("and a run both say so if Redis does not allow them their keys", async () => {
    const cluster = await Cluster.of(`export default pipeline("main", () => void task("one", () => {})());`);
    const admin = new Redis(cluster.redis.url);
    await admin.acl("SETUSER", "me", "on", ">s3cret", "~other:*", "+@all");
    admin.disconnect();
    const queue = cluster.redis.url.replace("//", "//me:s3cret@");
    for (const command of ["run", "worker"]) {
      const { code, stderr } = await cluster.head.cli([command, "pipeline.ts", "--queue", queue]);
      expect([code, stderr]).toEqual([2, expect.stringMatching(/Cannot use the queue.*~millrace:\*/)]);
      expect(stderr).not.toContain("s3cret");
    }
  });
});
