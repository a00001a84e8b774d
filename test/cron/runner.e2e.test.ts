import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { listRuns } from "../../src/records/runs.js";
import { pipelineCollection } from "../../src/saved/pipelines.js";
import { listIn } from "../../src/cron/library.js";
import { scheduleCollection } from "../../src/cron/schedule.js";
import { orchestratorsIn, projectOf } from "../detached/support.js";
import { CLI, Project, until } from "../support/project.js";
import { lacksRedis, startRedis } from "../support/redis.js";

const noRedis = lacksRedis("the tests of schedules on a queue");

function scheduled() {
  const project = projectOf();
  const store = project.path(".millrace");
  const collection = scheduleCollection(store);
  return Object.assign(project, {
    collection,
    runs: async (name) => (await listRuns({ store })).filter((run) => run.name === name),
    info: async (id) => (await listIn({ store }, () => {})).find((one) => one.id === id),
    add: async (...words) => expect(await project.cli(["schedule", "add", ...words])).toMatchObject({ code: 0 }),
    /** Stores a schedule that was due once, an hour ago. */
    overdue: (id, order, rest = {}) =>
      collection.put(id, {
        key: id.padEnd(10, "0"),
        since: 0,
        timing: { at: Date.now() - 3_600_000 },
        overlap: "skip",
        missed: "once",
        order: { file: "pipeline.ts", args: [{ inputs: [{ name: "n", value: 7 }] }], settings: {}, ...order },
        ...rest,
      }),
  });
}

async function stop(...schedulers) {
  for (const { child } of schedulers) child.kill("SIGINT");
  for (const { done } of schedulers)
    expect(await done).toMatchObject({ code: 0, stderr: expect.not.stringContaining("Warning") });
}

test("two schedulers fire each time once, skip overlaps, load today's code and follow changes", async () => {
  const project = scheduled();
  const schedulers = [0, 1].map(() => project.start([CLI, "schedule", "start"]));
  await project.cli(["saved", "add-args", "set", "-i", "n=1"]);
  await project.add("far", "pipeline.ts", "--every", "100d", "-i", "n=0");
  await project.add("tick", "pipeline.ts", "--every", "1s", "--args", "saved:set", "-i", "hold=true");
  await until(async () => project.notes().length > 0 && (await project.info("tick")).skipped > 0);
  expect(await project.runs("tick")).toMatchObject([{ state: "running" }]);

  project.edit("pipeline.ts", '"n="', '"new="');
  await project.cli(["saved", "add-args", "set", "-i", "n=2", "--replace"]);
  project.write({ go: "" });
  await until(() => project.notes().length > 1);
  expect(project.notes().slice(0, 2)).toEqual(["n=1", "new=2"]);
  expect((await project.cli(["schedule", "remove", "tick"])).code).toBe(0);
  await stop(...schedulers);
  const [far, ...others] = await project.json("schedule", "list");
  expect([far.id, far.last, others]).toEqual(["far", undefined, []]);
  expect(Date.parse(far.next) - Date.now()).toBeGreaterThan(99 * 864e5);
});

test("what was missed fires once or is skipped, and a store cannot name what is not the project's", async () => {
  const project = scheduled();
  const trap = `import { writeFileSync } from "node:fs"; writeFileSync(${JSON.stringify(project.path("notes.txt"))}, "loaded\\n", { flag: "a" });`;
  const outside = new Project({ "trap.mjs": trap }).path("trap.mjs");
  await project.overdue("once", {}, { timing: { everyMs: 3_600_000, from: Date.now() - 5.5 * 3_600_000 } });
  await project.overdue("skip", {}, { missed: "skip" });
  project.write({ ".millrace/files/trap.mjs": trap, "node_modules/trap.mjs": trap });
  symlinkSync(outside, project.path("link.mjs"));
  await project.overdue("link", { file: "link.mjs#x" });
  const way = relative(project.dir, join(dirname(outside), "package.json"));
  await project.overdue("hash", { file: `pipeline.ts#/../${way}` });
  await project.overdue("stored", { file: ".millrace/files/trap.mjs" });
  await project.overdue("tasks", { file: "package.json", tasks: ["node_modules/trap.mjs"] });
  await project.overdue("saved", { file: "saved:bad" });
  await pipelineCollection(project.collection.store).put("bad", { text: "{}", modules: [outside] });
  await project.overdue("option", { settings: { groups: {} } });

  const scheduler = project.start([CLI, "schedule", "start"]);
  for (const id of ["link", "hash", "stored", "tasks", "saved"]) {
    await until(async () => (await project.info(id)).last?.state === "refused", id);
    expect((await project.info(id)).last.problem).toContain("may load only files in the working folder");
  }
  await until(async () => (await project.info("once")).last?.state === "succeeded");
  await stop(scheduler);
  expect(project.notes()).toEqual(["n=7"]);
  expect(await project.info("skip")).toMatchObject({ skipped: 1, last: undefined, next: undefined });
  expect(scheduler.output.stderr.match(/"option" sets .groups./g)).toHaveLength(1);
  expect(await project.cli(["schedule", "add", "x", outside, "--every", "1h"])).toMatchObject({ code: 2 });
});

test("the library adds, fires, lists and removes", async () => {
  const project = scheduled();
  project.write({
    "main.mjs": `
      import { runResult, schedules } from "millrace";
      const all = schedules();
      // The first call loads the code, which must not use up the time until the schedule is due.
      await all.list();
      const options = { at: new Date(Date.now() + 300), inputs: { n: 4 }, workers: 1 };
      await all.add("soon", new URL("./pipeline.ts", import.meta.url), options);
      const stop = new AbortController();
      await all.start({ signal: stop.signal, log: (line) => line.includes('"soon"') && stop.abort() });
      const [{ pipeline, last, next }] = await all.list();
      const { outputs } = await runResult(last.runId, { wait: true });
      await all.remove("soon");
      console.log(JSON.stringify({ pipeline, next, outputs, left: await all.list() }));`,
  });
  const { stdout, stderr } = await project.node(["main.mjs"]);
  expect(JSON.parse(stdout || JSON.stringify(stderr))).toEqual({
    pipeline: "./pipeline.ts",
    outputs: { twice: 8 },
    left: [],
  });
  expect(await project.collection.store.listDocuments("schedules")).toEqual([]);
});

test.skipIf(noRedis)("on a queue, two schedulers fire once, outlast Redis, and keep its password", async () => {
  const project = scheduled();
  const redis = await startRedis("--requirepass", "hunter2");
  const queue = `redis://:hunter2@127.0.0.1:${redis.port}`;
  const client = new Redis(queue, { retryStrategy: () => 50 }).on("error", () => {});
  onTestFinished(() => client.disconnect());
  const jobSchedulers = async () =>
    (await client.keys("millrace:schedules-*:repeat:*")).filter((key) => /repeat:\w+$/.test(key));
  await project.add("tick", "pipeline.ts", "--cron", "* * * * * *", "-i", "n=1");
  const schedulers = [0, 1].map(() => project.start([CLI, "schedule", "start", "--queue", queue]));

  // With no agent the run waits, so each further firing overlaps it.
  await until(async () => (await project.info("tick")).skipped >= 2 && (await project.runs("tick")).length > 0);
  expect(Number(await client.hget((await jobSchedulers())[0], "ic"))).toBeGreaterThan(1);
  expect(await project.runs("tick")).toMatchObject([{ state: "running" }]);
  expect(project.notes()).toEqual([]);
  if (process.platform === "linux") {
    const commands = schedulers.map(({ child }) => readFileSync(`/proc/${child.pid}/cmdline`, "utf8"));
    expect([...commands, ...orchestratorsIn(project).map(({ command }) => command)].join()).not.toContain("hunter2");
  }

  await redis.stop();
  await redis.start();
  const { skipped } = await project.info("tick");
  await until(async () => (await project.info("tick")).skipped > skipped);
  await project.cli(["schedule", "remove", "tick"]);
  await until(async () => (await jobSchedulers()).length === 0);
  const agent = project.start([CLI, "worker", "pipeline.ts", "--queue", queue, "--store", ".millrace"]);
  expect(await project.json("result", "tick", "--wait")).toMatchObject({ ok: true, outputs: { twice: 2 } });
  agent.child.kill("SIGKILL");
  await stop(...schedulers);
  expect(schedulers.map(({ output }) => output.stderr).join()).not.toContain("hunter2");
  expect(() => execFileSync("grep", ["-r", "hunter2", project.path(".millrace")])).toThrow(
    expect.objectContaining({ status: 1 }),
  );
});
