import { expect, test } from "vitest";
import { Project } from "../support/project.js";

test("a trace has a slice for each attempt, no overlap on a track, and arrows through gathers", async () => {
  const project = Project.of(`
    const fetch = task("fetch", async ({ i }, ctx) => {
      await sleep(40);
      if (i === 2 && ctx.attempt === 1) throw new Error('"again"');
      return { i };
    }, { concurrency: 3, retries: 1, backoffMs: 0 });
    const sum = task("sum\\"]}", ({ all }) => ({ n: all.length }));
    export default pipeline("main", () => sum({ all: gather(fetch({ i: sweep([0, 1, 2]) }).i) }));`);
  const { runId } = await project.run(["--workers", "1"]);
  expect((await project.cli(["report", "--format", "trace"])).code).toBe(0);
  const { traceEvents, otherData } = JSON.parse(project.read(`trace-${runId}.json`));
  expect(otherData).toMatchObject({ version: 1, run: runId, state: "succeeded" });

  const slices = traceEvents.filter(({ ph }) => ph === "X");
  expect(slices.map(({ name, args }) => [name, args.config, args.error]).sort()).toEqual([
    ["fetch (failed)", "fetch.i=2", 'Error: "again"'],
    ...[0, 1, 2].map((i) => ["fetch", `fetch.i=${i}`, undefined]),
    ['sum"]}', undefined, undefined],
  ]);
  for (const { name, dur } of slices) if (name.startsWith("fetch")) expect(dur).toBeGreaterThan(35_000);
  const overlaps = (a, b) => a !== b && a.tid === b.tid && a.ts < b.ts + b.dur - 0.01 && b.ts < a.ts + a.dur - 0.01;
  expect(slices.filter((a) => slices.some((b) => overlaps(a, b)))).toEqual([]);
  const sliceAt = ({ tid, ts }) => slices.find((slice) => slice.tid === tid && slice.ts === ts).args.instance;
  const ends = (phase) =>
    traceEvents
      .filter(({ ph }) => ph === phase)
      .map(sliceAt)
      .sort();
  expect([ends("s"), ends("f")]).toEqual([["fetch[0]", "fetch[1]", "fetch[2]"], Array(3).fill('sum"]}')]);

  project.write({
    "main.mjs": `import { report } from "millrace"; process.stdout.write(await report("main", { format: "trace" }));`,
  });
  expect((await project.node(["main.mjs"])).stdout).toBe(project.read(`trace-${runId}.json`));
  expect((await project.cli(["report", "--format", "trace", "--out", "pipeline.ts"])).stderr).toContain(
    "ends in .json",
  );
});
