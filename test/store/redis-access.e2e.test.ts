// What docs/reference/stores.md promises of Redis, against real servers.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { Redis } from "ioredis";
import { describe, expect, onTestFinished, test } from "vitest";
import { connectRedis } from "../../src/store/redis-connection.js";
import { Cluster, noting } from "../cluster/support.js";
import { projectOf } from "../detached/support.js";
import { CLI, Project, ROOT, until, valuesOf } from "../support/project.js";
import { freePort, lacksRedis, startRedis } from "../support/redis.js";
import { certificate, startConfigured } from "../support/sentinel.js";

const MANUAL = readFileSync(join(ROOT, "docs/reference/stores.md"), "utf8");
const [STORE_RULES, QUEUE_RULES] = MANUAL.match(/^redis-cli ACL SETUSER (?:.*\\\n)*.*/gm)!;
const SENTINEL_RULES = /That user needs `(.*?)`/.exec(MANUAL)![1];

/** Its values are large, so they travel as files. Instance 3 waits while the file `hold` is there. */
const PIPELINE = `
const make = task("make", async ({ n }) => {
  note("make " + n);
  while (n === 3 && fs.existsSync("hold")) await sleep(20);
  return { n, bytes: Buffer.alloc(100_000, n) };
});
const read = task("read", ({ bytes }) => ({ last: bytes.at(-1) }));
export default pipeline("p", () => ({ lasts: read({ bytes: make({ n: sweep(range(8)) }).bytes }).last }));`;
const TICK = {
  "tick.ts": `import { pipeline, task } from "millrace";
import { appendFileSync } from "node:fs";
const tick = task("tick", () => void appendFileSync("notes.txt", "tick\\n"), { cache: false });
export default pipeline("tick", () => tick({}));`,
};

function expectLasts({ code, stderr, outputs }) {
  expect(code, stderr).toBe(0);
  expect(valuesOf(outputs.lasts)).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
}

async function ready(started) {
  await until(() => started.output.stderr.includes("is ready") || started.child.exitCode !== null);
  expect(started.output.stderr).toContain("is ready");
  return started;
}

/** Starts a scheduler and an agent for its runs, and waits for the first. */
async function ticking(env) {
  const project = projectOf("", TICK);
  const own = { ...env, TMPDIR: project.dir };
  const added = await project.cli(["schedule", "add", "t", "tick.ts", "--every", "1s"], own);
  expect(added).toMatchObject({ code: 0 });
  project.start([CLI, "worker", "tick.ts", "--workers", "1"], own);
  const started = project.start([CLI, "schedule", "start"], own);
  await until(() => project.notes().length > 0 || started.child.exitCode !== null);
  expect(project.notes(), started.output.stderr).toContain("tick");
  return { ...started, project };
}

/** Ends TLS in front of a port, as a host that routes by name does. `names` gets the name that each client sends. */
async function tlsFront(port: number, { key, cert }) {
  const names: unknown[] = [];
  const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (client) => {
    names.push(client.servername);
    const behind = connect(port, "127.0.0.1").on("error", () => client.destroy());
    client
      .on("error", () => behind.destroy())
      .pipe(behind)
      .pipe(client);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  return { port: server.address().port, names };
}

const failureOf = (url: string) =>
  connectRedis(url, "A test").then(
    (client) => client.disconnect(),
    ({ message }) => message,
  );

describe.skipIf(lacksRedis("the tests of TLS, access rules and Sentinel"))("Redis", () => {
  test("each server is sent its name over TLS, and a certificate that is not trusted gets a hint", async () => {
    const tls = certificate("DNS:localhost");
    const master = await tlsFront((await startRedis()).port, tls);
    const lines = ["resolve-hostnames yes", "announce-hostnames yes", `monitor m localhost ${master.port} 1`];
    const behind = await startConfigured(
      "sentinel",
      lines.map((line) => `sentinel ${line}`),
    );
    const sentinel = await tlsFront(behind.port, tls);
    const runs = (url) => new Project().cli(["runs", "--store", url], { NODE_EXTRA_CA_CERTS: tls.cert });

    for (const url of [`rediss://localhost:${master.port}`, `rediss+sentinel://localhost:${sentinel.port}/m`]) {
      expect(await failureOf(url)).toMatch(/self.signed certificate.*NODE_EXTRA_CA_CERTS/);
      expect(await runs(url)).toMatchObject({ code: 0 });
    }
    expect(master.names).toEqual(["localhost", "localhost"]);
    expect(new Set(sentinel.names)).toEqual(new Set(["localhost"]));
    expect((await runs(`rediss://127.0.0.1:${master.port}`)).stderr).toContain("as its certificate does");
  });

  test("the manual's access rules are enough, and a refusal says what to do", async () => {
    const cluster = await Cluster.of(PIPELINE);
    const { port } = cluster.redis;
    const admin = new Redis(port, "127.0.0.1");
    onTestFinished(() => admin.disconnect());
    const allow = (command: string) =>
      execFileSync("sh", ["-c", command.replace("redis-cli", `redis-cli -p ${port}`)], {
        env: { ...process.env, PASSWORD: "hunter2" },
      }).toString();
    const url = (cluster.redis.url = `redis://pipelines:hunter2@127.0.0.1:${port}/1`);
    const env = { MILLRACE_STORE: url, TMPDIR: cluster.head.dir };

    expect(allow(STORE_RULES)).toBe("OK\n");
    expectLasts(await cluster.head.run([], env));
    expect(await cluster.head.cli(["gc", "--max-size", "0"], env)).toMatchObject({ code: 0 });
    expect(allow(QUEUE_RULES)).toBe("OK\n");
    const [agent, scheduler] = await Promise.all([cluster.agent(), ticking({ ...env, MILLRACE_QUEUE: url })]);
    expectLasts(await cluster.run("--force", "all"));
    scheduler.child.kill("SIGTERM");
    await scheduler.done;
    const refused = (await admin.acl("LOG")).map((entry) => entry[entry.indexOf("object") + 1]);
    expect(refused.filter((command) => !/^client\|(setinfo|maint)/.test(command))).toEqual([]);

    // BullMQ keeps this error to itself, and would try again for ever.
    await admin.acl("SETUSER", "pipelines", "-rpoplpush", "-hmget");
    const { code, stderr } = await cluster.head.run([], env);
    expect(code).not.toBe(0);
    expect(stderr).toMatch(/NOPERM.*'hmget'.*access rules in docs\/reference\/stores\.md/);
    await admin.client("KILL", "USER", "pipelines");
    await until(() => /refuses a command.*ACL LOG/.test(agent.output.stderr));
    expect(stderr + agent.output.stderr).not.toContain("hunter2");
  });

  test("the access rules have each command of BullMQ's scripts and of ours, however rarely it runs", () => {
    const commandsIn = (folder: string) =>
      readdirSync(join(ROOT, folder))
        .filter((name) => /\.[jt]s$/.test(name))
        .flatMap((name) => [
          ...readFileSync(join(ROOT, folder, name), "utf8").matchAll(/(?:rcall|redis\.p?call)\(\s*["'](\w+)/g),
        ])
        .map(([, command]) => `+${command.toLowerCase()}`);
    const missing = (folder: string, rules: string) => {
      expect(commandsIn(folder)).toContain("+hset");
      return commandsIn(folder).filter((command) => !rules.split(/\s+/).includes(command));
    };
    expect(missing("src/store/redis", STORE_RULES)).toEqual([]);
    expect(missing("node_modules/bullmq/dist/esm/scripts", `${STORE_RULES} ${QUEUE_RULES}`)).toEqual([]);
  });

  test("a Sentinel that cannot be used says why, and a silent one is passed over", async () => {
    const { port } = await startRedis("--requirepass", "right");
    const lines = ["requirepass a+b", `sentinel monitor m 127.0.0.1 ${port} 1`];
    const [sentinel, silent] = await Promise.all([0, 1].map(() => startConfigured("sentinel", lines)));
    const hosts = `127.0.0.1:${sentinel.port},127.0.0.1:${await freePort()}`;
    for (const [rest, problem] of [
      [`:right@${hosts}/m`, /NOAUTH.*\?sentinelPassword=/],
      [`:right@${hosts}/m?sentinelPassword=wrong`, /WRONGPASS.*\?sentinelPassword=/],
      [`:right@${hosts}/other?sentinelPassword=a+b`, /No Sentinel names a master "other".*master's name/],
      [`:wrong@${hosts}/m?sentinelPassword=a+b`, /\(WRONGPASS.*Check its address and password/],
    ])
      expect(await failureOf(`redis+sentinel://${rest}`)).toMatch(problem);
    silent.child.kill("SIGSTOP");
    const url = `redis+sentinel://:right@127.0.0.1:${silent.port},${hosts}/m?sentinelPassword=a+b`;
    expect(await failureOf(url)).toBeUndefined();
  });

  test.each([
    { signal: "SIGKILL", scheme: "rediss" },
    ...(process.env.TEST_ALL === "sentinel" ? [{ signal: "SIGSTOP", scheme: "redis" }] : []),
  ])("a run, an agent and a scheduler follow a failover after $signal, by $scheme", async ({ signal, scheme }) => {
    const tls = scheme === "rediss" ? certificate() : undefined;
    const common = ['save ""', "requirepass hunter2", "masterauth hunter2", "repl-diskless-sync-delay 0"];
    const master = await startConfigured("redis", common, tls);
    const replica = await startConfigured("redis", [...common, `replicaof 127.0.0.1 ${master.port}`], tls);
    await replica.says("Finished with success");
    const watch = [`monitor m 127.0.0.1 ${master.port} 1`, "auth-pass m hunter2", "down-after-milliseconds m 1000"];
    const users = ["user default off", `user finder on >open@sesame ${SENTINEL_RULES}`];
    const sentinel = await startConfigured("sentinel", [...users, ...watch.map((line) => `sentinel ${line}`)], tls);
    await sentinel.says("+slave");
    const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`;
    const url = `${scheme}+sentinel://:hunter2@${hosts}/m/2?sentinelUsername=finder&sentinelPassword=open%40sesame`;
    const env = { MILLRACE_STORE: url, MILLRACE_QUEUE: url, ...(tls && { NODE_EXTRA_CA_CERTS: tls.cert }) };
    const start = (project: Project, ...args: string[]) => ({
      ...project.start([CLI, ...args], { ...env, TMPDIR: project.dir }),
      project,
    });

    const agent = start(Project.of(PIPELINE, { hold: "" }), "worker", "pipeline.ts", "--workers", "1");
    const run = start(Project.of(PIPELINE), "run", "pipeline.ts", "--json");
    const [scheduler] = await Promise.all([ticking(env), ready(agent), noting("make 3", [agent])]);
    master.child.kill(signal);
    await sentinel.says("+switch-master");
    scheduler.project.takeNotes();
    rmSync(agent.project.path("hold"));

    const { code, stdout, stderr } = await run.done;
    expectLasts({ ...JSON.parse(stdout || "{}"), code, stderr });
    await until(() => scheduler.project.notes().length > 0);
    for (const { child } of [agent, scheduler]) child.kill("SIGTERM");
    const ends = await Promise.all([run.done, agent.done, scheduler.done]);
    expect(ends[1].code).toBe(0);
    expect(JSON.stringify(ends)).not.toMatch(/hunter2|sesame/);
  });
});
