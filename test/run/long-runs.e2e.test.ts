import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { CLI, inheritedEnv, Project, until } from "../support/project.js";

const RUN = [CLI, "run", "pipeline.ts", "--json"];
const stateOf = (pid) => /\) (\w)/.exec(readFileSync(`/proc/${pid}/stat`, "latin1"))![1];

describe.each(["thread", "process"])("in a %s", (isolation) => {
  const flags = ["--isolation", isolation];

  it("a loop that never yields sees a timeout and a cancel", async () => {
    const project = Project.of(`
      const timed = task("timed", (_, { signal }) => { while (!signal.aborted); note(signal.reason.name); }, { timeoutMs: 300 });
      const spin = task("spin", (_, { signal }) => {
        note("spinning");
        try { for (;;) signal.throwIfAborted(); } catch (error) { note(error.name); }
        return { half: true };
      });
      export default pipeline("p", () => spin({ x: fallback(timed().x, 0) }));`);
    const { child, done } = project.start([...RUN, ...flags, "--grace-ms", "60000"]);
    await until(() => project.notes().includes("spinning"));
    child.kill("SIGINT");
    const { code, stdout } = await done;
    expect(project.notes()).toEqual(["TimeoutError", "spinning", "AbortError"]);
    expect([code, JSON.parse(stdout).outputs]).toEqual([130, {}]);
  });

  it("a task or setup that awaits what can never happen fails", async () => {
    const project = Project.of(`
      import { spawnSync } from "node:child_process";
      import { createInterface } from "node:readline/promises";
      const never = task("never", async (_, ctx) => {
        await ctx.exec(process.execPath, ["-v"]);
        spawnSync(process.execPath, ["-v"], { stdio: "inherit" });
        await ctx.save("a", ctx.signal.aborted);
        await new Promise(() => {});
      });
      const ask = task("ask", () => createInterface({ input: process.stdin, output: process.stdout }).question("Sure? "));
      const stuck = task("stuck", () => ({}), { setup: () => new Promise(() => {}) });
      export default pipeline("p", () => ({ a: never().x, b: ask().x, c: stuck().x }));`);
    const { code, errors } = await project.run([...flags, "--keep-going"]);
    expect(code).toBe(1);
    expect(errors.map(({ message }) => /can never happen/.test(message))).toEqual([true, true, true]);
  });

  it("a long wait for something that does not keep Node alive is no stall", async () => {
    const project = Project.of(`
      import { once } from "node:events";
      import { spawn } from "node:child_process";
      import { Worker } from "node:worker_threads";
      const waits = {
        thread: () => { const worker = new Worker("setTimeout(() => {}, 1500)", { eval: true }); worker.unref(); return once(worker, "exit"); },
        timer: () => once(AbortSignal.timeout(1500), "abort"),
        program: () => { const child = spawn(process.execPath, ["-e", "setTimeout(() => {}, 1500)"], { stdio: "ignore" }); child.unref(); return once(child, "exit"); },
        atomics: () => Atomics.waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500).value,
        checkpoints: async (ctx) => { for (const end = Date.now() + 1500; Date.now() < end; ) await ctx.save("a", 1); },
      };
      const wait = task("wait", async ({ name }, ctx) => { process.on("beforeExit", () => note("beforeExit")); await waits[name](ctx); return { name }; });
      export default pipeline("p", () => ({ all: gather(wait({ name: sweep(Object.keys(waits)) }).name) }));`);
    const { code, errors } = await project.run([...flags, "--keep-going", "--workers", "5"]);
    expect([code, errors, project.notes()]).toEqual([0, [], []]);
  });

  it.runIf(process.platform === "linux")("Ctrl-Z pauses tasks and programs, and their timeouts", async () => {
    const project = Project.of(`
      import { spawn } from "node:child_process";
      const work = task("work", async (_, { signal }) => {
        const child = spawn("sleep", ["60"]);
        await sleep(100);
        for (const pid of [process.pid, child.pid]) note(pid);
        while (!fs.existsSync("go")) await sleep(10);
        await sleep(100);
        return { aborted: signal.aborted };
      }, { timeoutMs: 2500 });
      export default pipeline("p", () => work());`);
    // With job control, since the system does not stop a process group that no shell could continue.
    const script = 'set -m; "$@" > out.json & echo $! > pid; exec sleep 60';
    const options = { cwd: project.dir, env: inheritedEnv(), stdio: "ignore", detached: true } as const;
    const shell = spawn("bash", ["-c", script, "bash", process.execPath, ...RUN, ...flags], options);
    onTestFinished(() => void shell.kill("SIGKILL"));
    await until(() => project.notes().length === 2);
    const pid = Number(project.read("pid"));
    process.kill(pid, "SIGTSTP");
    await until(() => [pid, ...project.notes()].every((one) => stateOf(one) === "T"));
    await sleep(3000);
    process.kill(pid, "SIGCONT");
    project.write({ go: "" });
    await until(() => project.read("out.json").endsWith("\n"));
    expect(JSON.parse(project.read("out.json")).outputs).toEqual({ aborted: false });
  });
});

describe.skipIf(process.platform === "win32")("SIGHUP", () => {
  const WAITS = `
    const work = task("work", async (_, { signal }) => { note("started"); while (!fs.existsSync("go")) await sleep(10), signal.throwIfAborted(); return { x: 1 }; });
    export default pipeline("p", () => work());`;

  it("cancels a run, whose task may be waiting for just that", async () => {
    const project = Project.of(`
      const work = task("work", (_, { signal }) => new Promise((resolve) => {
        setTimeout(note, 10, "started");
        signal.addEventListener("abort", () => resolve(note("aborted")));
      }));
      export default pipeline("p", () => work());`);
    const { child, done } = project.start(RUN);
    await until(() => project.notes().length > 0);
    await sleep(1500);
    child.kill("SIGHUP");
    const { code, stdout } = await done;
    expect([code, project.notes()]).toEqual([129, ["started", "aborted"]]);
    expect(stdout).not.toContain("never happen");
  });

  it("is ignored under nohup", async () => {
    const project = Project.of(WAITS);
    project.execPath = "/bin/sh";
    const { child, done } = project.start(["-c", 'exec nohup "$@" > out.json', "sh", process.execPath, ...RUN]);
    await until(() => project.notes().length > 0);
    child.kill("SIGHUP");
    await sleep(300);
    project.write({ go: "" });
    expect((await done).code).toBe(0);
    expect(JSON.parse(project.read("out.json")).outputs).toEqual({ x: 1 });
  });
});

describe("a thread inside a native add-on", () => {
  const BLUR = `
    import { createRequire } from "node:module";
    const blur = async () => {
      const sharp = createRequire(${JSON.stringify(CLI)})("sharp");
      for (;;) {
        const create = { width: 1500, height: 1500, channels: 3, background: "red" };
        const blurred = sharp({ create }).blur(100).raw().toBuffer();
        note("inside");
        await blurred;
      }
    };`;

  it("times out, and the run goes on", async () => {
    const project = Project.of(`${BLUR}
      const slow = task("slow", blur, { timeoutMs: 700 });
      export default pipeline("p", () => ({ x: fallback(slow().x, "too slow") }));`);
    expect(await project.run()).toMatchObject({ code: 0, outputs: { x: "too slow" } });
  });

  it("is cancelled, and the process ends as interrupted", async () => {
    const project = Project.of(`${BLUR}
      const slow = task("slow", blur);
      export default pipeline("p", () => slow());`);
    const { child, done } = project.start([...RUN, "--grace-ms", "0"]);
    await until(() => project.notes().length > 0);
    child.kill("SIGINT");
    const { code, signal } = await done;
    expect([130, "SIGINT"]).toContain(code ?? signal);
  });
});
