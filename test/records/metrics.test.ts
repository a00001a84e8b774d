import { expect, test } from "vitest";
import { showResults } from "../../src/cli/actions/results.js";
import { addComparison, addCondition } from "../../src/cli/flags/parsers.js";
import { pipeline, readResults, run, sweep, task } from "../../src/index.js";
import { runTest } from "../../src/testing/index.js";
import { temporaryFolder } from "../support/project.js";

function train({ rate }, ctx) {
  for (const step of [1, 2]) ctx.metric({ loss: rate === 2 ? NaN : step / rate }, { step });
  if (rate === 4) throw new Error("diverged");
  return { score: { f1: rate % 3 } };
}
const fit = task("fit", train, { version: 1 });
const loose = task("loose", train, { version: 1, cache: false });
const both = pipeline("both", () => ({ a: fit({ rate: sweep([1, 2, 4, 5]) }).score, b: loose({ rate: 10 }).score }));
const runIn = (store) => run(both, { store, isolation: "inline", workers: 1, quiet: true, keepGoing: true });

test("cached, failed and uncached instances all have their curves, and results ranks by them", async () => {
  const store = temporaryFolder();
  await runIn(store);
  await runIn(store);
  const read = async (name) =>
    (await readResults(name, { store })).results.map(({ state, metrics }) => [state, ...metrics.loss.values]);
  expect(await read("fit")).toEqual([
    ["cached", 1, 2],
    ["cached", NaN, NaN],
    ["failed", 0.25, 0.5],
    ["cached", 0.2, 0.4],
  ]);
  expect(await read("loose")).toEqual([["uncached", 0.1, 0.2]]);

  const print = async ({ where = [], ...flags }) => {
    let printed = "";
    const writes = [process.stdout.write, process.stderr.write];
    [process.stdout.write, process.stderr.write] = [(text) => Boolean((printed += text)), () => true];
    try {
      await showResults("fit", { store, format: "csv", where: where.flatMap((one) => addComparison(one)), ...flags });
      return printed;
    } finally {
      [process.stdout.write, process.stderr.write] = writes;
    }
  };
  const order = async (flags) => [...(await print(flags)).matchAll(/^fit\[(\d)/gm)].map(([, i]) => i).join("");
  for (const [flags, expected] of [
    [{ sort: "loss" }, "3201"],
    [{ sort: "metrics.loss.min", desc: true }, "0231"],
    [{ sort: "rate", desc: true, limit: 2 }, "32"],
    [{ sort: "score.f1", desc: true }, "1302"],
    [{ where: ["loss<=0.5", "state!=failed"] }, "3"],
    [{ where: ["state=cached", "fit.rate>1"] }, "13"],
    [{ where: ["rate=5", "score.f1=2"] }, "3"],
    [{ where: ["time<0"] }, ""],
    [{ where: ["state != cached"] }, "2"],
    [{ where: ["loss=NaN"] }, "1"],
  ])
    expect(await order(flags), JSON.stringify(flags)).toBe(expected);
  await expect(print({ sort: "los" })).rejects.toThrow('Did you mean "loss"');
  await expect(print({ sort: "score" })).rejects.toThrow("one of its fields");
  await expect(print({ desc: true })).rejects.toThrow("needs --sort");
  expect(() => addComparison("loss<low")).toThrow("A number must follow <");
  expect(() => addCondition("rate!=1")).toThrow("Only millrace results takes !=");
  await expect(print({ where: ["rat=1"] })).rejects.toThrow('not swept over "rat"');
  expect(await print({ curves: true, limit: 1 })).toBe(
    "instance,state,fit.rate,metric,step,value\r\nfit[0],cached,1,loss,1,1\r\nfit[0],cached,1,loss,2,2\r\n",
  );
  expect(JSON.parse(await print({ curves: true, json: true }))[1]).toMatchObject({
    metric: "loss",
    values: ["NaN", "NaN"],
  });
});

test("a test sees the metrics of each instance", async () => {
  const { metrics } = await runTest(both, { keepGoing: true });
  expect([metrics["fit[2]"].loss.last, metrics.loose.loss.steps]).toEqual([0.5, [1, 2]]);
});
