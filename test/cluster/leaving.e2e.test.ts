import { rmSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { isRunning } from "../support/processes.mjs";
import { Project, until } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

const HELD = `
const held = task("held", async () => {
  note(process.pid);
  while (fs.existsSync("hold")) await sleep(20);
  return { y: 1 };
}, { isolation: "process" });
export default pipeline("p", () => held());`;

describe.skipIf(lacksRedis("the tests of agents that leave"))("an agent", () => {
  test("hands back a task whose worker heard SIGTERM first, and is idle only between tasks", async () => {
    const cluster = await Cluster.of(HELD);
    const run = cluster.start();
    const first = await cluster.agent([], Project.of(HELD, { hold: "" }));
    await until(() => first.project.notes().length > 0);
    const worker = Number(first.project.notes()[0]);
    process.kill(worker, "SIGTERM");
    await until(() => !isRunning(worker));
    first.child.kill("SIGTERM");
    await first.done;

    const project = Project.of(HELD, { hold: "", ".env": "MILLRACE_IDLE_TIMEOUT=1s" });
    const second = await cluster.agent([], project);
    await until(() => project.notes().length > 0 || second.child.exitCode !== null);
    await new Promise((resolve) => setTimeout(resolve, 1200));
    expect(second.output.stderr).not.toContain("Stopping");
    rmSync(project.path("hold"));
    expect(await run.result).toMatchObject({ code: 0, outputs: { y: 1 } });
    expect(await second.done).toMatchObject({ code: 0, stderr: expect.stringContaining("no work for 1 s") });
  });

  test.each([
    ["10", "MILLRACE_IDLE_TIMEOUT cannot be"],
    ["0s", "Leave it out to stay"],
  ])("refuses an idle timeout of %s", async (MILLRACE_IDLE_TIMEOUT, message) => {
    const ended = await Project.of(HELD).cli(["worker", "pipeline.ts"], { MILLRACE_IDLE_TIMEOUT });
    expect(ended).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });
});
