import { expect, test } from "vitest";
import { readResults } from "../../src/index.js";
import { Project, until, CLI } from "../support/project.js";
import { Cluster } from "../cluster/support.js";
import { lacksRedis } from "../support/redis.js";

const SOURCE = `
  import { choice, tune, uniform } from "millrace/tune";
  const space = { x: uniform(-5, 5), size: choice([1, 2]) };
  const prepare = task("prepare", ({ size }) => (note("prepare " + size), { size }));
  const fit = task("fit", ({ x, size }, ctx) => {
    note("fit " + x);
    if (process.env.SLOW) block(30);
    for (let epoch = 1; epoch <= 16; epoch++) ctx.metric({ loss: x * x + size / epoch }, { step: epoch });
    return { loss: x * x + size / 16 };
  }, { untracked: { env: ["SLOW"] } });
  export default pipeline("search", ({ trials = 20, prune = { metric: "loss" } }) => {
    const objective = ({ x, size }) => fit({ x, size: prepare({ size }).size }).loss;
    const found = tune(objective, { space, trials, seed: 3, prune });
    return { ...found, again: objective(found.best.params) };
  });`;

const fitsIn = (project) => project.takeNotes().filter((note) => note.startsWith("fit")).length;

test("a search shares its stages, resumes from the cache, and never serves a pruned trial as a result", async () => {
  const project = Project.of(SOURCE);
  const { outputs, counts } = await project.run();
  expect(project.notes().filter((note) => note.startsWith("prepare"))).toHaveLength(2);
  expect([fitsIn(project), counts.failed, outputs.again]).toEqual([20, 0, outputs.best.value]);
  const pruned = outputs.trials.filter(({ state }) => state === "pruned");
  expect(pruned.length).toBeGreaterThan(0);

  const { results } = await readResults("fit", { store: project.path(".millrace") });
  expect(
    results
      .slice(0, 20)
      .map(({ state, pruned, config, outputs }) => [pruned ? "pruned" : state, config.fit.x, outputs?.loss]),
  ).toEqual(outputs.trials.map(({ state, params, value }) => [state === "pruned" ? state : "ran", params.x, value]));

  expect(await project.run(["--workers", "1"])).toMatchObject({ outputs, counts: { ran: 0 } });
  expect((await project.cli(["run", "pipeline.ts", "--dry-run"])).stdout).toContain("Nothing would run");
  expect((await project.cli(["run", "pipeline.ts", "--dry-run", "--input", "trials=30"])).stdout).toContain(
    "depends on trials",
  );
  const longer = await project.run(["--input", "trials=30", "--isolation", "process"]);
  expect([fitsIn(project), longer.outputs.trials.slice(0, 20)]).toEqual([10, outputs.trials]);

  // The whole result of a pruned trial is computed when it is asked for, and then does not change the search.
  const { x, size } = pruned[0].params;
  project.edit("pipeline.ts", "objective(found.best.params)", `objective({ x: ${x}, size: ${size} })`);
  const whole = await project.run();
  expect([fitsIn(project), whole.outputs.again]).toEqual([1, x * x + size / 16]);
  expect((await project.run()).outputs.trials).toEqual(outputs.trials);
});

test("a search that is killed goes on, and ends as one in memory does", async () => {
  const project = Project.of(SOURCE);
  const { outputs } = await project.run(["--store", "memory"]);
  project.takeNotes();
  const { child, done } = project.start([CLI, "run", "pipeline.ts", "--workers", "1"], { SLOW: "1" });
  await until(() => project.notes().length > 12);
  child.kill("SIGKILL");
  await done;
  // The last trial was never proposed.
  expect((await readResults("fit[19]", { store: project.path(".millrace") })).results[0].config).toEqual({});
  project.takeNotes();
  expect((await project.run()).outputs).toEqual(outputs);
  expect(fitsIn(project)).toBeLessThan(15);
});

test("a metric that no task reports is warned of", async () => {
  const { stderr } = await Project.of(SOURCE).run(["--input", 'prune={"metric":"los"}', "--input", "trials=2"]);
  expect(stderr).toContain('no task calls ctx.metric with "los". Did you mean "loss"?');
});

test.skipIf(lacksRedis("a search on a cluster"))("a search on a cluster has the trials of a local one", async () => {
  const cluster = await Cluster.of(SOURCE);
  const [{ outputs }] = await Promise.all([Project.of(SOURCE).run(), cluster.agent()]);
  expect(await cluster.run()).toMatchObject({ outputs, counts: { failed: 0 } });
  expect(await cluster.run()).toMatchObject({ outputs, counts: { ran: 0 } });
});
