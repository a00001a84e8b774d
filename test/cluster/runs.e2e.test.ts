import { describe, expect, test } from "vitest";
import { logsIn, Project, until, valuesOf } from "../support/project.js";
import { freePort, lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

describe.skipIf(lacksRedis("the tests of clusters"))("on a cluster", () => {
  test("a pipeline gives what it gives on one machine, with large values, folders, logs and the cache", async () => {
    const cluster = await Cluster.of(`
      const load = task("load", ({ table }, ctx) => {
        fs.writeFileSync(ctx.dir + "/words.txt", "from afar");
        return { xs: Float64Array.from(table), words: ctx.dir + "/words.txt" };
      });
      const fit = task("fit", async ({ xs, words, i }, ctx) => {
        ctx.log.info("fitting");
        note("fit");
        await sleep(60);
        return { y: [xs.at(-1) + i, fs.readFileSync(words, "utf8"), ctx.info.config.fit.i, ctx.info.runName].join() };
      });
      const step = task("step", ({ n }) => ({ n: n + 1 }));
      export default pipeline("main", () => {
        const { xs, words } = load({ table: share(range(100_000)) });
        let n = 0;
        for (let i = 0; i < 300; i++) n = step({ n }).n;
        return { n, words, ys: fit({ xs: share(xs), words, i: sweep(range(16)) }).y };
      });`);
    const agents = await Promise.all([cluster.agent(), cluster.agent(["--isolation", "process"])]);
    const first = await cluster.run("--name", "far");
    expect(first, first.stderr).toMatchObject({ code: 0, outputs: { n: 300 }, counts: { ran: 317 } });
    expect(valuesOf(first.outputs.ys)).toEqual([...Array(16).keys()].map((i) => `${99_999 + i},from afar,${i},far`));
    expect(cluster.head.notes()).toEqual([]);
    const done = agents.map(({ project }) => project.notes().length);
    expect([done[0] + done[1], Math.min(...done) > 0]).toEqual([16, true]);

    expect(first.stderr.match(/INFO \(fit\[\d+\]\): fitting/g)).toHaveLength(16);
    const lines = Object.values(logsIn(first.logDir)).flat();
    expect(new Set(lines.map(({ resource }) => resource.replace(/.*-(\d+)-\w{4}/, "$1")))).toEqual(
      new Set(agents.map(({ child }) => `${child.pid}/cpu:0`)),
    );
    expect(agents[0].output.stderr).toContain("fitting");

    for (const { child } of agents) child.kill("SIGINT");
    expect((await Promise.all(agents.map(({ done }) => done))).map(({ code }) => code)).toEqual([0, 0]);
    const again = await cluster.run("--name", "far");
    expect([again.counts.cached, again.outputs.ys]).toEqual([317, first.outputs.ys]);
  });

  test("tasks are routed by their needs, and a run says what it waits for", async () => {
    const cluster = await Cluster.of(`
      const prepare = task("prepare", (_, ctx) => ({ on: ctx.resource.id }));
      const train = task("train", (_, ctx) => ({ on: ctx.resource.id + " " + process.env.CUDA_VISIBLE_DEVICES }), { needs: { kind: "gpu" } });
      const fetch = task("fetch", async () => {
        note("fetch");
        while (fs.readFileSync("notes.txt", "utf8").length < 18) await sleep(10);
      }, { concurrency: 3, needs: { kind: "cpu" } });
      export default pipeline("main", () => {
        const { on } = prepare();
        fetch({ i: sweep([1, 2, 3]) });
        return { prepared: on, trained: train({ on }).on };
      });`);
    await cluster.agent(["--resource", "cpu"]);
    const run = cluster.start();
    await until(() => run.output.stderr.includes("Waiting for an agent"));
    expect(run.output.stderr).toMatch(
      /can run "train", which needs \{ kind: 'gpu' \}\. Start one: millrace worker FILE --queue redis:.* --resource gpu:0/,
    );
    await cluster.agent(["--resource", "gpu:3"]);
    expect(await run.result).toMatchObject({ code: 0, outputs: { prepared: "cpu", trained: "gpu:3 3" } });
  });

  test("a job does not wait behind a long task of another queue while other agents are free", async () => {
    const cluster = await Cluster.of(`
      const train = task("train", async () => { note("train"); while (!fs.existsSync("go")) await sleep(10); }, { needs: { kind: "gpu" } });
      const small = task("small", ({ i }) => (note("small"), block(150), { i }));
      export default pipeline("main", () => (train(), { n: small({ i: sweep(range(10)) }).i }));`);
    const [gpu, cpu] = await Promise.all([cluster.agent(["--resource", "gpu:0"]), cluster.agent()]);
    const run = cluster.start();
    const small = () => [gpu, cpu].flatMap(({ project }) => project.notes()).filter((note) => note === "small");
    await until(() => gpu.project.notes().includes("train") && small().length === 10);
    gpu.project.write({ go: "" });
    expect(await run.result).toMatchObject({ code: 0, counts: { ran: 11 } });
    expect(small()).toHaveLength(10);
  });

  test("errors, crashes, retries, checkpoints, timeouts and context work as they do at home", async () => {
    const cluster = await Cluster.of(`
      import { contextKey } from "millrace";
      const act = task("act", async ({ how }, ctx) => {
        if (how === "throw") throw new RangeError("no");
        if (how === "exit") process.exit(1);
        if (how === "spin") for (;;);
        if (how === "again" && !(await ctx.load("seen"))) throw (await ctx.save("seen", 7), new Error("once"));
        note([how, await ctx.load("seen"), ctx.state].join());
      }, { retries: 1, backoffMs: 0, timeoutMs: 400, setup: (ctx) => ctx.context.get(contextKey("tag")).name });
      export default pipeline("main", () => void act({ how: sweep(["throw", "exit", "spin", "again"]) }));`);
    const { project } = await cluster.agent();
    const withTag = (name) => {
      cluster.head.write({ "context.json": JSON.stringify({ items: [{ service_id: ["tag"], values: [{ name }] }] }) });
      return cluster.run("--keep-going", "--context", "context.json");
    };
    const { code, errors, stderr } = await withTag("a");
    expect([code, errors.map(({ kind, name }) => `${kind} ${name}`)], stderr).toEqual([
      1,
      ["threw RangeError", "crashed WorkerCrash", "timeout TimeoutError"],
    ]);
    expect(errors[0].stack).toContain("pipeline.ts");
    await withTag("b");
    expect(project.notes()).toEqual(["again,7,a", "again,7,b"]);
  });

  test("a workflow runs its steps on the agents", async () => {
    const cluster = await Cluster.of(`
      import { log, step, workflow } from "millrace/workflow";
      const double = task("double", ({ x }) => (note("double"), { x: 2 * x }));
      export default workflow("main", [step(double), step(double), log("x is {x}")], { outputs: ["x"] });`);
    const { project } = await cluster.agent();
    const { outputs, stderr } = await cluster.run("--input", "x=3");
    expect([outputs, project.notes(), stderr]).toEqual([
      { x: 12 },
      ["double", "double"],
      expect.stringContaining("x is 12"),
    ]);
  });

  test("an agent with other code refuses, and stores nothing under the run's keys", async () => {
    const source = `
      const offset = () => 1;
      const add = task("add", ({ i }) => (note("add"), block(30), { y: i + offset() }));
      export default pipeline("main", () => ({ ys: add({ i: sweep(range(6)) }).y }));`;
    const cluster = await Cluster.of(source);
    const stale = await cluster.agent();
    // The agent's own file changes too, but the agent keeps what it loaded.
    for (const project of [cluster.head, stale.project]) project.edit("pipeline.ts", "() => 1", "() => 100");
    const refused = await cluster.run();
    expect([refused.code, refused.counts.ran, refused.errors[0].message]).toEqual([
      1,
      0,
      expect.stringMatching(
        /refuses the work: its code for "add" differs from the run's \(offset in pipeline.ts changed\)\. Give the agent/,
      ),
    ]);
    expect(stale.output.stderr).toContain("Refused work");

    await cluster.agent([], Project.of(source.replace("() => 1", "() => 100")));
    const served = await cluster.run();
    expect([valuesOf(served.outputs.ys), served.counts.ran, stale.project.notes()]).toEqual([
      [100, 101, 102, 103, 104, 105],
      6,
      [],
    ]);

    cluster.head.edit("pipeline.ts", "() => 100", "() => 1");
    expect(valuesOf((await cluster.run()).outputs.ys)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test("mistakes are refused before anything starts, and no password is shown", async () => {
    const cluster = await Cluster.of(
      `const gpu = task("gpu", () => {}, { needs: { kind: "gpu" } });
      export default pipeline("main", () => void gpu());`,
      "--requirepass",
      "s3cret",
    );
    const right = cluster.redis.url.replace("//", "//:s3cret@");
    const cases = [
      [
        ["run", "--queue", `redis://:s3cret@127.0.0.1:${await freePort()}`],
        /Cannot use the queue at redis:\/\/:\*\*\*@.*ECONNREFUSED/,
      ],
      [["run", "--queue", right.replace("s3cret", "s3cret2")], /WRONGPASS/],
      [["run", "--queue", "amqp://me:s3cret@127.0.0.1"], /queue must be an address such as redis/],
      [["run", "--queue", right, "--store", "memory"], /cannot be "memory"/],
      [["worker"], /needs the cluster's Redis[^]*could run no task.*kind: 'gpu'/],
      [
        ["worker", "--queue", right, "-r", "gpu:0", "--isolation", "inline", "--lock-ms", "5"],
        /no task may run inline[^]*--lock-ms must be/,
      ],
    ];
    await Promise.all(
      cases.map(async ([[command, ...flags], pattern]) => {
        const { code, stderr } = await cluster.head.cli([command, "pipeline.ts", ...flags]);
        expect([code, stderr]).toEqual([2, expect.stringMatching(pattern)]);
        expect(stderr).not.toContain("s3cret");
      }),
    );
  });
});
