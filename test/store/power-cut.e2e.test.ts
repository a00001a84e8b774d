import { existsSync, readdirSync, statSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { runResult, savedArgs, savedPipelines, schedules } from "../../src/index.js";
import { CLI, Project, ROOT, until } from "../support/project.js";

/** Logs the calls that decide what a power cut leaves, in every process. A sync is logged once it is done. */
const PRELOAD = `
const fs = require("node:fs");
const [paths, real] = [new Map(), { ...fs }];
const log = (...words) => real.writeSync(real.openSync("calls.txt", "a"), JSON.stringify([process.pid, ...words]) + "\\n");
fs.openSync = (path, ...rest) => { const fd = real.openSync(path, ...rest); paths.set(fd, String(path)); return fd; };
fs.fsync = (fd, done) => real.fsync(fd, (error) => (log("sync", paths.get(fd)), done(error)));
fs.fsyncSync = (fd) => (real.fsyncSync(fd), log("sync", paths.get(fd)));
for (const name of ["renameSync", "linkSync"]) fs[name] = (from, to) => (real[name](from, to), log("name", from, to));
`;
const SOURCE = `
export const one = task("one", ({ n = 1 }) => ({ n }));
export default pipeline("p", () => ({ n: one({}).n }));`;

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());

test("what cannot be computed again is synced, and is named if it is damaged all the same", async () => {
  const project = Project.of(SOURCE, { "preload.cjs": PRELOAD });
  const [store, env] = [project.path(".millrace"), { NODE_OPTIONS: `--require ${project.path("preload.cjs")}` }];
  const calls = () =>
    existsSync(project.path("calls.txt"))
      ? project
          .read("calls.txt")
          .trim()
          .split("\n")
          .map((line) => JSON.parse(line))
      : [];
  const cli = async (line) => {
    const { code, stdout, stderr } = await project.cli(line.split(" "), env);
    expect(code, stderr).toBe(0);
    return stdout + stderr;
  };
  await cli("run pipeline.ts --workers 1");
  expect(calls().filter(([, call]) => call === "sync")).toEqual([]);
  const [plainRun] = filesIn(join(store, "documents/runs"));

  await cli("saved add flow pipeline.ts");
  await cli("saved add-args small --input n=1");
  await cli("schedule add nightly pipeline.ts --every 1s --workers 1");
  const scheduler = project.start([CLI, "schedule", "start"], env);
  await until(() => scheduler.output.stderr.includes("started run"));
  scheduler.child.kill("SIGINT");
  await scheduler.done;
  const { runId } = (await schedules({ store }).list())[0].last;
  expect((await runResult(runId, { store, wait: true })).outputs).toEqual({ n: 1 });

  const precious = ["saved", "schedules", "detached", "runs"]
    .flatMap((folder) => filesIn(join(store, "documents", folder)))
    .filter((path) => path !== plainRun);
  expect(precious.length).toBeGreaterThanOrEqual(11);
  const isSafe = (path) => {
    const [pid, , draft] = calls().findLast(([, , , to]) => to === path);
    const own = calls().filter(([other]) => other === pid);
    const at = own.findLastIndex(([, , , to]) => to === path);
    const synced = (part) => part.flatMap(([, call, what]) => (call === "sync" ? what : []));
    const folders = [dirname(path), join(store, "documents"), store];
    return synced(own.slice(0, at)).includes(draft) && folders.every((one) => synced(own.slice(at)).includes(one));
  };
  await until(() => precious.every(isSafe), "each file to be synced before it is named, and its folders after", 10_000);

  truncateSync(join(store, "documents/detached", runId, "outcome"));
  await expect(runResult(runId, { store })).rejects.toThrow(`The result of run ${runId} is damaged`);
  for (const path of precious) truncateSync(path);
  await expect(runResult(runId, { store })).rejects.toThrow(new RegExp(`${runId}.* damaged`));
  expect(await cli("runs")).toMatch(new RegExp(`warning: .*${runId}.* damaged`));
  expect(await cli("saved list")).toMatch(/flow +pipeline +damaged\nsmall +args +damaged/);
  expect(await cli("schedule list")).toMatch(/^warning: The saved schedule "nightly" is damaged.*\n$/);
  await cli("saved remove flow");
  await schedules({ store }).remove("nightly");
  expect([await savedPipelines({ store }).list(), await savedArgs({ store }).list()]).toEqual([
    [],
    [{ id: "small", savedAt: 0, damaged: true }],
  ]);
});

test("on Windows no folder is synced", async () => {
  const project = Project.of(SOURCE, { "preload.cjs": PRELOAD });
  const preloads = [join(ROOT, "test/support/imitate.cjs"), "./preload.cjs"].flatMap((path) => ["--require", path]);
  const { code } = await project.node([...preloads, CLI, "saved", "add-args", "a", "--input", "n=1"], {
    IMITATE: "win32",
  });
  const syncs = project.read("calls.txt").match(/"sync".*/g);
  expect([code, syncs]).toEqual([0, Array(2).fill(expect.stringContaining(".millrace/tmp/"))]);
});
