import { expect, test } from "vitest";
import { valueOf } from "../service/support.js";
import { PRELUDE, Project } from "../support/project.js";

const SERVING = `
  const { loadPipeline, pipelineToJson } = await import("millrace");
  const times = task("times", ({ request, factor }) => ({ value: request * factor }));
  const sum = task("sum", ({ values }) => ({ sum: values.reduce((a, b) => a + b, 0) }));
  const keep = pipeline("keep", ({ value }) => ({ values: aggregate(value) }));
  const tasks = { times, sum, keep };
  async function serve(file) {
    const service = await open(await loadPipeline(file, { tasks }), MEMORY);
    const seen = [];
    for (const request of [10, 20, 0, 40, 0, 0]) seen.push(brief(await (request ? service.run({ request }) : service.flush())));
    await service.close();
    return seen;
  }`;
const expected = (ran, flushed) => [
  ran(110),
  ran(220),
  flushed([110, 220], 330),
  ran(440),
  flushed([440], 440),
  flushed([], 0),
];

test("a native file with an aggregate is served, and so is its JSON", async () => {
  const project = new Project({
    "p.yaml": `pipeline:
  inputs: [request]
  components:
    times: { runner: times, inputs: { request: request, factor: 11 }, group: g, concurrency: 2 }
    add: { runner: sum, inputs: [values] }
  junctions:
    values: { aggregate: times.value }
  groups: { g: { maxBuffered: 3 } }
  outputs: [value, values, sum]`,
  });
  const source = `${SERVING}
    const first = await serve("p.yaml");
    fs.writeFileSync("p.json", await pipelineToJson(await loadPipeline("p.yaml", { tasks }), { tasks }));
    report([first, await serve("p.json")]);`;
  const seen = expected(
    (value) => ({ value }),
    (values, sum) => ({ values, sum }),
  );
  expect(await valueOf(source, { project })).toEqual([seen, seen]);
  expect(JSON.parse(project.read("p.json")).pipeline).toMatchObject({
    components: { times: { concurrency: 2 } },
    groups: { g: { maxBuffered: 3 } },
  });
});

test("a MAGDA file has an aggregate module, beside shared parameters, exposed names and replicas", async () => {
  const project = new Project({
    "p.yaml": `shared_parameters: { factor: 11 }
modules:
  - { name: times, type: times, group: workers, expose: true }
  - { name: keep, type: keep, depends_on: [times], expose: kept }
  - { name: sum, type: sum, depends_on: [keep], expose: below }
groups:
  - { name: workers, options: { replicas: 2, maxBuffered: 2 } }`,
  });
  const source = `${SERVING}
    const seen = await serve("p.yaml");
    const groups = [];
    await (await open(await loadPipeline("p.yaml", { tasks }), { ...MEMORY, on: { workerStarted: (e) => groups.push(e.group) } })).close();
    report([seen, groups.filter((group) => group === "workers").length]);`;
  expect(await valueOf(source, { project })).toEqual([
    expected(
      (value) => ({ times: { value } }),
      (values, sum) => ({ kept: { values }, below: { sum } }),
    ),
    2,
  ]);
});

test("a component's concurrency lets its instances overlap, and --expose shows its node", async () => {
  const project = new Project({
    "tasks.mjs": `${PRELUDE}
      let arrived = 0;
      export const meet = task("meet", async ({ i }) => { arrived++; while (arrived < 3) await sleep(5); return { i }; }, { timeoutMs: 5000 });
      export const one = task("one", () => ({ n: 1 }));`,
    "p.yaml": `pipeline:
  components:
    meet: { runner: meet, inputs: { i: { sweep: [1, 2, 3] } }, concurrency: 3 }
    a: { runner: one }
    b: { runner: one }`,
  });
  const run = (...flags) => project.cli(["run", "p.yaml", "--tasks", "tasks.mjs", "-w", "1", "--json", ...flags]);
  const planned = await run("--dry-run", "--expose", "a", "--output", "a");
  expect(planned.code, planned.stderr).toBe(0);
  expect(planned.stdout).not.toContain("meet");
  const { stdout } = await run("--expose", "a", "--expose", "b");
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, outputs: { a: { n: 1 }, b: { n: 1 } } });
  const wrong = await run("--dry-run", "--expose", "met");
  expect([wrong.code, wrong.stdout + wrong.stderr]).toEqual([2, expect.stringContaining("to expose")]);
});
