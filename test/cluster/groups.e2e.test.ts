import { describe, expect, test } from "vitest";
import { Project, valuesOf } from "../support/project.js";
import { lacksRedis } from "../support/redis.js";
import { Cluster } from "./support.js";

const SOURCE = `
  import { threadId } from "node:worker_threads";
  const hooks = [];
  export const telemetry = task("telemetry", () => void hooks.push("telemetry"));
  export const fonts = task("fonts", () => void hooks.push("fonts"));
  const where = () => ({ worker: process.pid + ":" + threadId, isProcess: threadId === 0, hooks });
  // Ends only once \`together\` instances have begun.
  const meet = async ({ together, round }) => {
    note(round);
    while (fs.readFileSync("notes.txt", "utf8").split(round).length <= together) await sleep(5);
    return where();
  };
  const ocr = task("ocr", meet, { group: "ocr", cache: false, estimateMs: 1000 });
  const plain = task("plain", where, { cache: false });
  export default pipeline("main", ({ together = 1, round = "first" }) => ({
    ocr: ocr({ together, round, page: sweep(range(4)) }),
    plain: plain(),
  }));`;

/** Runs the pipeline from a script, since hooks are functions. */
async function runWith(cluster, options, before = "") {
  const url = JSON.stringify(cluster.redis.url);
  cluster.head.write({
    "main.mjs": `
      import { run, task } from "millrace";
      import main, { fonts, telemetry } from "./pipeline.mjs";
      ${before}
      const result = await run(main, { queue: ${url}, store: ${url}, quiet: true, ${options} }).catch((error) => error);
      console.log(JSON.stringify({ outputs: result.outputs, message: result.errors?.[0]?.message ?? result.message }));`,
    "pipeline.mjs": cluster.head.read("pipeline.ts"),
  });
  const { stdout, stderr } = await cluster.head.node(["main.mjs"], { TMPDIR: cluster.head.dir });
  return { ...JSON.parse(stdout || "{}"), stderr };
}

const workersOf = ({ ocr }) => new Set(valuesOf(ocr).map(({ worker }) => worker));

describe.skipIf(lacksRedis("the tests of groups on a cluster"))("on a cluster", () => {
  test("a group has workers of its own on an agent, with the run's settings and hooks", async () => {
    const cluster = await Cluster.of(SOURCE);
    const { output } = await cluster.agent(["--workers", "3"]);

    const { outputs: bare } = await cluster.run();
    expect(workersOf(bare).size).toBe(1);
    expect(workersOf(bare)).not.toContain(bare.plain.worker);

    const groups = `groups: { ocr: { replicas: 2, isolation: "process", onStart: [fonts] } }`;
    const set = await runWith(cluster, `inputs: { together: 2, round: "second" }, onStart: [telemetry], ${groups}`);
    expect(set.outputs?.plain, set.message ?? set.stderr).toMatchObject({ isProcess: false, hooks: ["telemetry"] });
    expect(workersOf(set.outputs).size).toBe(2);
    for (const value of valuesOf(set.outputs.ocr))
      expect(value).toMatchObject({ isProcess: true, hooks: ["telemetry", "fonts"] });

    const { outputs: after } = await cluster.run();
    for (const value of [after.plain, ...valuesOf(after.ocr)])
      expect(value).toMatchObject({ isProcess: false, hooks: [] });
    expect(output.stderr).toContain("with 3 workers");

    const refusals = [
      ["onStart: [extra]", 'no start-up hook "extra"'],
      ['groups: { ocr: { resources: ["gpu:7"] } }', "none of the group's resources, gpu:7"],
      ['groups: { ocr: { isolation: "inline" } }', 'The group "ocr": With a queue'],
      ["groups: { ocr: { replicas: 0 } }", 'The group "ocr"'],
    ];
    for (const [options, message] of refusals)
      expect((await runWith(cluster, options, 'const extra = task("extra", () => {});')).message).toContain(message);
  });

  test("a group that needs a device has a worker on each that an agent has", async () => {
    const source = SOURCE.replace('group: "ocr",', 'group: "ocr", needs: { kind: "gpu" },');
    const cluster = await Cluster.of(source);
    await cluster.agent(["--resource", "gpu:0", "--resource", "gpu:1"], Project.of(source));
    const { outputs, stderr } = await cluster.run("--input", "together=2");
    expect(workersOf(outputs).size, stderr).toBe(2);
  });
});
