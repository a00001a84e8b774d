import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { isRunning } from "../support/processes.mjs";
import { CLI, PRELUDE, Project, until } from "../support/project.js";

/** 300 quick instances, then one that goes on until it is resumed. */
const stuckAfterQuick = (stuck) => `
  const work = task("work", ({ i }, ctx) => {
    if (i < 300 || process.env.RESUMED) return { i };
    note(process.pid);
    ${stuck}
  }, { untracked: { env: ["RESUMED"] } });
  export default pipeline("p", () => void work({ i: sweep(range(303)) }));`;

async function startStuck(stuck, ...flags) {
  const project = Project.of(stuckAfterQuick(stuck));
  const running = project.start([CLI, "run", "pipeline.ts", "--json", "--workers", "1", ...flags]);
  await until(() => project.notes().length > 0);
  const resume = async () => (await project.run([], { RESUMED: "1" })).counts;
  const interrupt = async () => {
    running.child.kill("SIGINT");
    await until(() => running.output.stderr.includes("cancelling"));
  };
  return { project, resume, interrupt, ...running };
}

describe.skipIf(process.platform === "win32").each(["thread", "process"])("with %s workers", (isolation) => {
  test("Ctrl-C signals the task, keeps finished work and exits 130", async () => {
    const listens = `return new Promise((_, reject) => ctx.signal.addEventListener("abort", () => (note("signalled"), reject(ctx.signal.reason))));`;
    const { project, child, done, resume } = await startStuck(listens, "--isolation", isolation, "--grace-ms", "50000");
    child.kill("SIGINT");
    const { code, stdout } = await done;
    expect([code, project.notes()[1]]).toEqual([130, "signalled"]);
    expect(JSON.parse(stdout)).toMatchObject({
      ok: false,
      counts: { ran: 300, failed: 1, skipped: 2 },
      errors: [{ kind: "cancelled", config: { work: { i: 300 } } }],
    });
    expect(await resume()).toMatchObject({ ran: 3, cached: 300 });
  });

  test("what a task returns after seeing its signal is not kept", async () => {
    const stopsEarly = `return new Promise((resolve) => ctx.signal.addEventListener("abort", () => resolve({ i: "half done" })));`;
    const { child, done, resume } = await startStuck(stopsEarly, "--isolation", isolation);
    child.kill("SIGINT");
    expect(JSON.parse((await done).stdout).errors).toMatchObject([{ task: "work", kind: "cancelled" }]);
    expect(await resume()).toMatchObject({ ran: 3, cached: 300 });
  });

  test("a task that finishes in the grace period is kept", async () => {
    const held = `while (!fs.existsSync("go")) block(10); return { i };`;
    const { project, interrupt, done, resume } = await startStuck(
      held,
      "--isolation",
      isolation,
      "--grace-ms",
      "50000",
    );
    await interrupt();
    // A blocked worker has not heard of the cancel, and would start its next step if its batch still had time.
    await new Promise((resolve) => setTimeout(resolve, 150));
    project.write({ go: "" });
    expect((await done).code).toBe(130);
    expect(await resume()).toMatchObject({ ran: 2, cached: 301 });
  });

  test("a spinning task is ended after the grace period", async () => {
    const { child, done } = await startStuck("for (;;);", "--isolation", isolation, "--grace-ms", "200");
    child.kill("SIGINT");
    const { code, stdout } = await done;
    expect([code, JSON.parse(stdout).errors]).toMatchObject([130, [{ task: "work", kind: "cancelled" }]]);
  });

  test("a second Ctrl-C does not wait for the grace period", async () => {
    const { project, child, interrupt, done } = await startStuck(
      "for (;;);",
      "--isolation",
      isolation,
      "--grace-ms",
      "600000",
    );
    await interrupt();
    // Any sooner, and it would count as an echo of the first.
    await sleep(400);
    child.kill("SIGINT");
    expect((await done).code).toBe(130);
    await until(() => !isRunning(Number(project.notes()[0])), "the worker to end");
  });

  test("after SIGKILL no worker lives on, and the work before a spinning step of the same batch is kept", async () => {
    const { project, child, done, resume } = await startStuck("for (;;);", "--isolation", isolation);
    await until(async () => (await project.run(["--dry-run"])).cached === 300);
    child.kill("SIGKILL");
    await done;
    await until(() => !isRunning(Number(project.notes()[0])), "the worker to end");
    expect(await resume()).toMatchObject({ ran: 3, cached: 300 });
    expect(readdirSync(project.path(".millrace/tmp"))).toEqual([]);
  });
});

test("a signal cancels a run from the library, even before it starts", async () => {
  const project = new Project({
    "script.mjs": `${PRELUDE}
      const wait = task("wait", (_, ctx) => (note("started"), new Promise((_, reject) => ctx.signal.addEventListener("abort", reject))));
      const p = pipeline("p", () => wait({ i: sweep(range(5)) }));
      const early = await run(p, { signal: AbortSignal.abort(), quiet: true });
      const controller = new AbortController();
      const running = run(p, { signal: controller.signal, workers: 1, quiet: true });
      while (!fs.existsSync("notes.txt")) await sleep(10);
      controller.abort();
      console.log(JSON.stringify([early, await running]));`,
  });
  expect(JSON.parse((await project.node(["script.mjs"])).stdout)).toMatchObject([
    { ok: false, counts: { skipped: 5 }, errors: [{ task: "p", kind: "cancelled" }] },
    { ok: false, counts: { failed: 1, skipped: 4 }, errors: [{ task: "wait", kind: "cancelled" }] },
  ]);
});
