import { expect, test } from "vitest";
import { valueOf } from "./support.js";

/** A task with `concurrency` and an ordinary one, on one worker. A request picks one of them. */
const pair = (sideOptions, plainOptions, options) => `
  const act = async ({ how }) => {
    note(how);
    if (how === "spin") for (await sleep(30); ; );
    if (how === "exit") await sleep(50), process.exit(3);
    if (how === "held") await noted("go");
    if (how === "wait") await sleep(200);
    return { how };
  };
  const side = task("side", (inputs) => act(inputs), { concurrency: 4, ...${sideOptions} });
  const plain = task("plain", (inputs) => (inputs.how === "block" ? (note("block"), block(1600), inputs) : act(inputs)), ${plainOptions});
  const main = pipeline("main", ({ isSide, how }) => ({ how: when(isSide, () => side({ how }).how, () => plain({ how }).how) }));
  const service = await open(main, { store: "memory", workers: 1, graceMs: 20, ...${options} });
  const ask = (isSide, how, options) => service.run({ isSide, how }, options).then(brief);
  setTimeout(() => (console.error("Never ended."), process.exit(1)), 60_000).unref();
`;

test.for([
  ["has begun", "{}", 0],
  ["has yet to begin", "{}", 100],
  ["has a timeout", "{ timeoutMs: 600 }", 0],
])("a call that spins is stopped, and spares an ordinary task that %s", async ([, plainOptions, delay]) => {
  const value = await valueOf(`${pair("{ timeoutMs: 100 }", plainOptions, "{}")}
    const guilty = ask(true, "spin");
    await sleep(${delay});
    report(await Promise.all([guilty, ask(false, "wait")]));
    await service.close();
  `);
  expect(value).toEqual(["side timeout TimeoutError", { how: "wait" }]);
});

test("an ordinary task that computes is not run again for a cancelled call beside it", async () => {
  const value = await valueOf(`${pair("{}", "{}", "{}")}
    const controller = new AbortController();
    const results = [ask(true, "held", { signal: controller.signal })];
    await noted("held");
    results.push(ask(false, "block"));
    await noted("block");
    controller.abort();
    report([await Promise.all(results), notes()]);
    await service.close();
  `);
  expect(value).toEqual([
    ["side cancelled AbortError", { how: "block" }],
    ["held", "block"],
  ]);
});

test("a request that waits to run again after a crash can be cancelled", async () => {
  const value = await valueOf(`${pair("{}", "{}", "{}")}
    const controller = new AbortController();
    const results = [ask(true, "held"), ask(true, "exit", { signal: controller.signal })];
    await until(() => notes().filter((text) => text === "held").length === 2);
    controller.abort();
    await results[1];
    note("go");
    report(await Promise.all(results));
    await service.close();
  `);
  expect(value).toEqual([{ how: "held" }, "main cancelled AbortError"]);
});

test("a worker whose last turns are taken by calls under way is recycled, and fails nothing", async () => {
  const value = await valueOf(`
    const side = task("side", async () => (await sleep(300), { done: true }), { concurrency: 2 });
    const plain = task("plain", ({ i }) => ({ i }), { estimateMs: 0.001 });
    const main = pipeline("main", () => ({ done: side({}).done, all: plain({ i: sweep(range(12)) }).i }));
    const { errors, counts } = await run(main, { store: "memory", workers: 1, recycleAfterTasks: 5, quiet: true });
    report([errors, counts.ran]);
  `);
  expect(value).toEqual([[], 13]);
});

test.for([1, 4])("impatient requests let a slow setup finish, with a concurrency of %i", async (concurrency) => {
  const value = await valueOf(`
    const act = task("act", ({ exits }) => (exits && process.exit(3), { done: true }), {
      concurrency: ${concurrency},
      setup: async () => (note("setup"), notes().length > 1 && (await noted("go"))),
    });
    const service = await open(pipeline("main", ({ exits }) => act({ exits })), { store: "memory", workers: 1, graceMs: 20 });
    await service.run({ exits: true });
    const controller = new AbortController();
    const impatient = service.run({ exits: false }, { signal: controller.signal });
    await until(() => notes().length === 2);
    controller.abort();
    const { errors } = await impatient;
    note("go");
    report([errors[0].kind, brief(await service.run({ exits: false })), notes()]);
    await service.close();
  `);
  expect(value).toEqual(["cancelled", { done: true }, ["setup", "setup", "go"]]);
});
