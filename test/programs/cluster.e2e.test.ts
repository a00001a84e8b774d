import { describe, expect, test } from "vitest";
import { Cluster } from "../cluster/support.js";
import { isRunning } from "../support/processes.mjs";
import { logsIn, until } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";

const SOURCE = `
  import { execSync } from "node:child_process";
  const talk = task("talk", async (_, ctx) => {
    execSync("echo inherited", { stdio: "inherit" });
    await ctx.exec("echo", ["asked"]);
  }, { cache: false });
  const hang = task("hang", (_, ctx) => ctx.exec("sh", ["-c", "sleep 60 & echo $! >> notes.txt; wait"]));
  export default pipeline("main", () => { after(talk(), () => hang()); });`;

describe.skipIf(lacksRedis("the tests of programs on a cluster"))("an agent", () => {
  test("sends the output of programs to the run, and ends them on a cancel and on its own death", async () => {
    const cluster = await Cluster.of(SOURCE);
    const agent = await cluster.agent();
    const pidAt = async (i) => (await until(() => agent.project.notes().length > i), Number(agent.project.notes()[i]));

    const run = cluster.start();
    const first = await pidAt(0);
    run.child.kill("SIGINT");
    const lines = Object.values(logsIn((await run.result).logDir)).flat();
    expect(lines.filter(({ instance }) => instance === "talk").map(({ msg }) => msg)).toEqual(["inherited", "asked"]);
    await until(() => !isRunning(first), "the cancelled program to end", 20_000);

    cluster.start();
    const second = await pidAt(1);
    agent.child.kill("SIGKILL");
    await until(() => !isRunning(second), "the dead agent's program to end", 20_000);
  });
});
