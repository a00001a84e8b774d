// The batch script of docs/reference/clusters.md, on a real Slurm.
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT, until, valuesOf } from "../support/project.js";
import { startSlurm } from "../support/slurm.js";
import { Cluster } from "./support.js";

const SCRIPT = /```sh\n(#!\/bin\/sh\n[^]*?)```/.exec(
  readFileSync(join(ROOT, "docs/reference/clusters.md"), "utf8"),
)![1];

async function onSlurm(source: string) {
  const [cluster, slurm] = [await Cluster.of(source), await startSlurm()];
  // A workstation's setting must not outdo the job's share.
  const project = Project.of(source, { "agent.sbatch": SCRIPT, "millrace.config.json": '{ "workers": 7 }' });
  mkdirSync(project.path("node_modules/.bin"));
  symlinkSync(join(ROOT, "bin/millrace.cjs"), project.path("node_modules/.bin/millrace"));
  const env = { MILLRACE_QUEUE: cluster.redis.url, MILLRACE_STORE: cluster.redis.url, TMPDIR: project.dir };
  const submit = async (flags: string[], ...own: string[]) => {
    const id = slurm.command(
      "sbatch",
      ["--parsable", ...flags, "agent.sbatch", "pipeline.ts", ...own],
      project.dir,
      env,
    );
    const output = () => (existsSync(project.path(`slurm-${id}.out`)) ? project.read(`slurm-${id}.out`) : "");
    await until(() => output().includes("is ready") || !slurm.jobs().includes(id));
    expect(output()).toContain("is ready");
    const ended = async () => {
      await until(() => !slurm.jobs().includes(id));
      return /JobState=(\w+)/.exec(slurm.command("scontrol", ["show", "job", id]))![1];
    };
    return { id, output, ended };
  };
  return { cluster, slurm, project, submit };
}

const isWanted = process.env.TEST_ALL === "slurm";

test.runIf(isWanted)("an agent keeps to its job's CPUs and GPUs, and leaves when it is idle", async () => {
  const { cluster, slurm, submit } = await onSlurm(`
    const look = task("look", async ({ n }) => {
      note("look");
      while (fs.readFileSync("notes.txt", "utf8").length < 10) await sleep(20);
      return { device: process.env.CUDA_VISIBLE_DEVICES };
    }, { needs: { kind: "gpu" }, cache: false });
    const other = task("other", () => ({}));
    export default pipeline("p", () => ({ other: other(), devices: look({ n: sweep([0, 1]) }).device }));`);
  slurm.command("sbatch", ["--gres=gpu:1", "--wrap", "sleep 100"]);
  const run = cluster.start();
  const gpus = await submit(["--gres=gpu:2", "--cpus-per-task=3"]);
  expect(gpus.output()).toContain("with 2 workers (gpu:0, gpu:1)");
  const { outputs, stderr } = await run.result;
  expect(valuesOf(outputs.devices).sort(), stderr).toEqual(["1", "2"]);

  const cpus = await submit(["--cpus-per-task=3"], "--idle-timeout", "1s");
  expect(cpus.output()).toContain("with 3 workers (cpu:0, cpu:1, cpu:2)");
  expect(await cpus.ended()).toBe("COMPLETED");
  expect(cpus.output()).toContain("no work for 1 s");
});

test.runIf(isWanted)("work goes back at no cost on scancel, and on the signal before the time limit", async () => {
  const { cluster, slurm, project, submit } = await onSlurm(`
    const wait = async (name) => { note(name); while (fs.existsSync("hold")) await sleep(20); return { name }; };
    const thread = task("thread", () => wait("thread"));
    const child = task("child", () => wait("child"), { isolation: "process" });
    const program = task("program", async (_, ctx) => {
      await ctx.exec("sh", ["-c", "echo program >> notes.txt; while test -e hold; do sleep 0.1; done"]);
      return { name: "program" };
    });
    const polite = task("polite", async (_, ctx) => {
      const script = "trap 'exit 0' TERM; echo polite >> notes.txt; while test -e hold; do sleep 0.1 & wait; done; printf whole";
      return { name: (await ctx.exec("sh", ["-c", script])).stdout };
    });
    export default pipeline("p", () => ({ a: thread().name, b: child().name, c: program().name, d: polite().name }));`);
  project.write({ hold: "" });
  const run = cluster.start();
  for (const how of ["scancel", "scancel", "scancel", "time limit"]) {
    const job = await submit(["--cpus-per-task=4"], "--grace-ms", "300");
    await until(() => project.notes().length >= 4 || run.child.exitCode !== null);
    expect(project.takeNotes(), run.output.stderr).toEqual(["child", "polite", "program", "thread"]);
    await new Promise((resolve) => setTimeout(resolve, 1000));
    if (how === "scancel") slurm.command("scancel", [job.id]);
    else slurm.command("scontrol", ["update", `JobId=${job.id}`, "TimeLimit=1"]);
    expect(await job.ended()).toBe(how === "scancel" ? "CANCELLED" : "COMPLETED");
    expect(job.output()).toContain("goes back to the queue");
  }
  rmSync(project.path("hold"));
  await submit([]);
  const result = await run.result;
  expect(result, result.stderr).toMatchObject({
    code: 0,
    outputs: { a: "thread", b: "child", c: "program", d: "whole" },
  });
});
