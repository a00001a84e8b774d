import { describe, expect, test } from "vitest";
import { lacksS3, startS3 } from "../store/servers.js";
import { CLI, temporaryFolder, until } from "../support/project.js";
import { lacksRedis, startRedis } from "../support/redis.js";
import { projectOf } from "./support.js";

/** A copy of the project that shares nothing but the store with the others. */
function machine(url) {
  const project = projectOf();
  const env = { MILLRACE_STORE: url, TMPDIR: temporaryFolder() };
  const cli = (line) => project.cli(line.split(" "), env);
  const json = async (line) => {
    const { stdout, stderr } = await cli(`${line} --json`);
    expect(stdout, stderr).not.toBe("");
    return JSON.parse(stdout);
  };
  return { project, env, cli, json };
}

describe.each([
  ["Redis", startRedis, lacksRedis("the tests of detached runs on Redis")],
  ["S3", startS3, lacksS3("the tests of detached runs on S3")],
])("on %s", (_, startServer, isLacking) => {
  test.skipIf(isLacking)("one machine submits and fires, and another follows, cancels and reads", async () => {
    const { url } = await startServer();
    const [here, there] = [machine(url), machine(url)];
    const { runId } = await here.json("submit pipeline.ts -i n=1 -i hold=true");
    expect(await there.json(`status ${runId}`)).toMatchObject({ state: "running" });
    await until(() => here.project.notes().length > 0);
    expect(await there.cli(`cancel ${runId}`)).toMatchObject({ code: 0 });
    expect(await there.json(`result ${runId} --wait`)).toMatchObject({ ok: false, errors: [{ kind: "cancelled" }] });

    expect(await there.cli("schedule add tick pipeline.ts --every 1s -i n=4 -i hold=true")).toMatchObject({ code: 0 });
    const scheduler = here.project.start([CLI, "schedule", "start"], here.env);
    await until(() => /started run[^]*is skipped|is skipped[^]*started run/.test(scheduler.output.stderr));
    scheduler.child.kill("SIGINT");
    expect(await scheduler.done).toMatchObject({ code: 0, stderr: expect.not.stringContaining(" warning: ") });
    expect(await there.json("schedule list")).toMatchObject([{ id: "tick", last: { state: "running" } }]);
    here.project.write({ go: "" });
    expect(await there.json("result tick --wait")).toMatchObject({ ok: true, outputs: { twice: 8 } });
    expect(here.project.notes()).toEqual(["n=1", "n=4"]);
  });
});
