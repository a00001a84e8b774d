import { pipeline, sweep, task } from "millrace";
import { runTest, standIn } from "millrace/testing";
import { forEach, log, set, step, workflow } from "millrace/workflow";
import { expect, test, vi } from "vitest";

const fit = task("fit", ({ x }: { x: number }) => ({ y: `real ${x}` }));
const train = pipeline("train", () => fit({ x: 3 }));
const main = pipeline("main", () => ({ a: fit({ x: 1 }).y, b: fit({ x: 2 }).y, c: train().y, d: train().y }));
const replaced = async (...standIns) => Object.values((await runTest(main, { standIns })).outputs);

test.each([
  [fit, "abcd"],
  ["fit", "abcd"],
  ["fit#1", "a"],
  ["fit#2", "b"],
  ["train/fit", "cd"],
  ["train#1/fit", "c"],
  ["train#2/fit", "d"],
])("the target %s picks the nodes %s", async (target, picked) => {
  const { outputs } = await runTest(main, { standIns: [standIn(target, { y: "fake" })] });
  expect([..."abcd"].filter((name) => outputs[name] === "fake").join("")).toBe(picked);
});

test("the narrowest stand-in wins, and then the last", async () => {
  const all = ["train#2/fit", "train/fit", fit, "fit"].map((target, y) => standIn(target, { y }));
  expect(await replaced(...all)).toEqual([3, 3, 1, 0]);
});

test("a function gets each instance's inputs, and the real task is not set up and needs nothing", async () => {
  const real = vi.fn();
  const heavy = task("heavy", ({ x }) => ({ y: real(x) }), { setup: real, teardown: real, needs: { kind: "gpu" } });
  const fake = vi.fn(async ({ x }, ctx) => ({ y: `${ctx.info.instance} ${x}` }));
  const spread = pipeline("spread", () => ({ ...heavy({ x: sweep([5, 6]) }) }));
  const { outputs } = await runTest(spread, { resources: ["cpu"], standIns: [standIn(heavy, fake)] });
  expect(outputs.y.map(({ value }) => value)).toEqual(["heavy[0] 5", "heavy[1] 6"]);
  expect([fake.mock.calls.length, real.mock.calls.length]).toEqual([2, 0]);
});

test("a stand-in is retried as its task would be, also one defined in a body", async () => {
  const inner = pipeline("inner", () => task("fetch", () => ({ n: 0 }), { retries: 1, backoffMs: 0 })());
  const flaky = vi.fn().mockRejectedValueOnce(new Error("down")).mockResolvedValue({ n: 1 });
  const { outputs, logs } = await runTest(inner, { standIns: [standIn("fetch", flaky)] });
  expect([outputs, logs.map(({ message }) => message)]).toEqual([{ n: 1 }, ["failed: down"]]);
});

test("a stand-in that matches nothing is refused before anything runs", async () => {
  const spy = vi.fn();
  const misses = ["fitt", "fit#3", "train", "fit[0]", task("fit", () => {})].map((target) => standIn(target));
  const { problems } = await replaced(standIn(fit, spy), ...misses).catch((error) => error);
  const fixes = [/"fitt" matches no node. Did you mean "fit"/, /"fit#3"/, /"train\/fit"/, /instances/, /Another task/];
  expect(problems).toEqual(fixes.map((fix) => expect.stringMatching(fix)));
  expect(spy).not.toHaveBeenCalled();
  expect(() => standIn(train, {})).toThrow('"train" is a pipeline');
  expect(() => standIn(fit, 3)).toThrow("an object of named outputs");
  expect(() => standIn(fit, fit)).toThrow('not the task "fit"');
  expect(() => standIn(undefined)).toThrow("takes a task or a name");
});

test("a workflow takes stand-ins, and its messages are in the logs", async () => {
  const setup = vi.fn();
  const send = task("send", ({ x }: { x: number }) => console.log(`sent ${x}`), { setup, needs: { kind: "gpu" } });
  const flow = workflow("flow", [
    forEach("x", "xs", send),
    set({ x: 9 }),
    step(send, { cache: true }),
    train,
    log("y is {y}"),
  ]);
  const messages = async (...standIns) =>
    (await runTest(flow, { inputs: { xs: [1, 2] }, standIns })).logs.map(({ message }) => message);

  expect(await messages(standIn(send), standIn("train/fit", { y: 0 }))).toEqual(["y is 0"]);
  expect(setup).not.toHaveBeenCalled();
  expect(await messages(standIn("send#2"))).toEqual(["sent 1", "sent 9", "y is real 3"]);
  expect(setup).toHaveBeenCalledOnce();
  await expect(messages(standIn("send#4"))).rejects.toThrow('"send#4" matches no node');
});
