import { expect, test } from "vitest";
import { script, valueOf } from "./support.js";

const DOUBLE = `
const double = task("double", ({ x }) => ({ y: 2 * x }));
const main = pipeline("main", ({ x }) => ({ y: double({ x }).y }));
`;

test("shared inputs are encoded once, and a request's own go over them", async () => {
  const value = await valueOf(`
    let encoded = 0;
    class Table { constructor(rows) { this.rows = rows; } }
    registerCodec(Table, { encode: (table) => (encoded++, table.rows), decode: (rows) => (note("decoded"), new Table(rows)) });
    const weights = share({ table: new Table(range(50_000)) });
    const look = task("look", ({ weights, other, key, bias }) => ({ found: weights.table.rows[key] + other.rows[0] + bias }));
    const main = pipeline("main", ({ other, key, bias }) => look({ weights, other, key, bias }));
    const service = await open(main, { store: "memory", workers: 1, inputs: { other: new Table([0.5]), bias: 100 } });
    const results = [];
    for (const inputs of [{ key: 1 }, { key: 2, bias: 0 }, { key: 3, bias: undefined }]) results.push(brief(await service.run(inputs)));
    await service.close();
    report({ results, encoded, decoded: notes().length });
  `);
  // The shared table once, and the small one for each request.
  expect(value).toEqual({ results: [{ found: 101.5 }, { found: 2.5 }, { found: 103.5 }], encoded: 2, decoded: 4 });
});

test("nodes are exposed by name, and a request may ask for some outputs only", async () => {
  const value = await valueOf(`
    const add = task("add", ({ x }) => ({ y: x + 1 }));
    const inner = pipeline("inner", ({ x }) => add({ x }));
    const main = pipeline("main", ({ x }) => ({ end: add({ x: inner({ x }).y }).y, many: add({ x: sweep([7]) }).y }));
    const service = await open(main, { ...MEMORY, expose: ["inner/add", "add#2"] });
    const all = await service.run({ x: 1 });
    const some = await service.run({ x: 1 }, { outputs: ["inner/add"] });
    await service.close();
    const plain = await run(main, { ...MEMORY, quiet: true, inputs: { x: 1 }, expose: ["add"], outputs: ["add"] });
    report([all.outputs, some.outputs, some.counts.ran, plain.outputs, await refusal(open(main, { ...MEMORY, expose: ["ad"] }))]);
  `);
  const config = { "add#2": { x: 7 } };
  expect(value).toEqual([
    { end: 3, many: [{ value: 8, config }], "inner/add": { y: 2 }, "add#2": [{ value: { y: 8 }, config }] },
    { "inner/add": { y: 2 } },
    1,
    { add: { y: 3 } },
    'InvalidError: "main" has no node "ad" to expose. Did you mean "add"?',
  ]);
});

test("declared ports are checked for the service's inputs, and for each request", async () => {
  const value = await valueOf(`
    const number = (change = (n) => n) => ({ "~standard": { version: 1, vendor: "test", validate: (n) => typeof n === "number" ? { value: change(n) } : { issues: [{ message: "Expected a number" }] } } });
    const add = task("add", ({ a, b }) => ({ sum: b === 0 ? "none" : a + b }));
    const main = pipeline("main", ({ a, b }) => ({ sum: add({ a, b }).sum }), { inputs: { a: number((n) => n * 10), b: number() }, outputs: { sum: number() } });
    const service = await open(main, { ...MEMORY, inputs: { a: 1 } });
    const seen = [brief(await service.run({ b: 2 })), brief(await service.run({ a: 2, b: 2 })), brief(await service.run({ b: 0 })), await refusal(service.run({ b: "2" }))];
    await service.close();
    report([...seen, await refusal(open(main, { ...MEMORY, inputs: { a: "1" } }))]);
  `);
  expect(value).toEqual([
    { sum: 12 },
    { sum: 22 },
    "main threw TypeError",
    `InvalidError: The input "b" of "main" cannot be '2'. Expected a number.`,
    `InvalidError: The input "a" of "main" cannot be '1'. Expected a number.`,
  ]);
});

test("mistakes are refused with their fix, and leave the service usable", async () => {
  const value = await valueOf(`${DOUBLE}
    const broken = task("broken", () => {}, { setup: () => { throw new Error("no model"); } });
    const service = await open(main, MEMORY);
    const refusals = [
      open(42), open(main, 3),
      open(main, { ...MEMORY, maxInflight: 2, outputs: ["y"], inputs: { z: 1 }, on: { requestEnd() {} } }),
      open(main, { ...MEMORY, inputs: { x: () => {} } }),
      open(main, { ...MEMORY, onStart: [() => {}] }),
      open(pipeline("bad", () => broken()), MEMORY),
      service.run(), service.run(5), service.run({ x: 1, xx: 2 }), service.run({ x: Symbol() }),
      service.run({ x: 1 }, { workers: 2 }), service.run({ x: 1 }, { outputs: ["z"] }), service.run({ x: 1 }, { force: "doubel" }),
      service.flush(), (async () => service.map(7))(), (async () => service.on("ended", () => {}))(),
    ];
    report([await Promise.all(refusals.map(refusal)), brief(await service.run({ x: 2 }))]);
    await service.close();
  `);
  const expected = [
    /Only a pipeline or a task can be run/,
    /options must be an object/,
    /Did you mean "maxInFlight"[^]*Unknown option "outputs"[^]*Did you mean "requestEnded"[^]*has no input "z"/,
    /The input x.* function/,
    /onStart must be a list of tasks, since a worker cannot be sent a function/,
    /^Error: "bad" could not be opened. The setup of "broken" failed: no model/,
    /needs the input "x"/,
    /one object of named inputs/,
    /has no input "xx"/,
    /double\.x.* symbol/i,
    /Unknown option "workers"/,
    /has no output "z"/,
    /Did you mean "double"/,
    /nothing to flush/,
    /takes an iterable/,
    /no event 'ended'/,
  ];
  expect(value).toEqual([expected.map((pattern) => expect.stringMatching(pattern)), { y: 4 }]);
});

test("subscribers hear the life of workers, requests and instances, and cannot harm them", async () => {
  const { value, stderr } = await script(`
    const flaky = task("flaky", async ({ x }, ctx) => {
      if (x === 0) process.exit(1);
      if (ctx.attempt === 1) throw new Error("again");
      ctx.progress(0.5, "half");
      await sleep(50);
      console.log("a line of", x);
    }, { retries: 1, backoffMs: 1 });
    const main = pipeline("main", ({ x }) => void flaky({ x: sweep([x]) }));
    const heard = [];
    const hear = (name, describe = () => "") => [name, (event) => heard.push((name + " " + describe(event)).trim())];
    const on = Object.fromEntries([
      hear("workerStarted", (e) => e.resource.id), hear("workerEnded", (e) => e.reason), hear("opened"), hear("closed"),
      hear("requestStarted", (e) => e.runId.slice(10)), hear("requestEnded", (e) => e.result.ok + " " + (e.ms > 0)),
      hear("taskRetrying", (e) => e.error.kind + " " + e.attempt), hear("taskProgress", (e) => e.fraction + " " + e.message),
      hear("taskEnded", (e) => [e.instance, e.config.flaky.x, e.outcome, e.worker].join(" ")),
    ]);
    const service = await open(main, { store: "memory", workers: 1, on });
    const stop = service.on("requestEnded", () => { throw new Error("my bug"); });
    await service.run({ x: 1 });
    stop();
    await service.run({ x: 0 });
    await service.run({ x: 2 });
    await service.close();
    report(heard);
  `);
  const fine = (x) => [
    "taskRetrying threw 1",
    "taskProgress 0.5 half",
    `taskEnded flaky[0] ${x} ran 0`,
    "requestEnded true true",
  ];
  const ofWorkers = (line) => /^(worker|opened|closed)/.test(line);
  expect(value.filter((line) => !ofWorkers(line))).toEqual(
    [
      ["requestStarted -1", ...fine(1)],
      ["requestStarted -2", "taskRetrying crashed 1", "taskEnded flaky[0] 0 failed 0", "requestEnded false true"],
      ["requestStarted -3", ...fine(2)],
    ].flat(),
  );
  const [started, crashed] = ["workerStarted cpu:0", "workerEnded crashed"];
  expect(value.filter(ofWorkers)).toEqual([
    started,
    "opened",
    crashed,
    started,
    crashed,
    started,
    "workerEnded closed",
    "closed",
  ]);
  expect(stderr.match(/"requestEnded" event failed: my bug/g)).toHaveLength(1);
  expect(stderr).toMatch(/a line of 1[^]*a line of 2/);
});
