import { expect, test } from "vitest";
import { collectGarbage, pipeline, readResults, run, sweep, task } from "../../src/index.js";
import { temporaryFolder } from "../support/project.js";

const load = task("load", ({ size }) => ({ n: size }), { version: 1 });
const fit = task("fit", ({ n, params }) => ({ loss: n * params.rate }), { version: 1 });
const search = (store, rates) => {
  const params = rates.map((rate) => ({ rate, size: 7 }));
  const body = () => ({ loss: fit({ n: load({ size: sweep([10, 20]) }).n, params: sweep(params) }).loss });
  return run(pipeline("search", body), { store, isolation: "inline", workers: 1, quiet: true });
};

test("a result is read and deleted by its config", async () => {
  const store = temporaryFolder();
  await search(store, [1, 2]);
  await search(store, [2, 3]);
  const read = async (where) => (await readResults("fit", { store, where })).results;
  const losses = async (where) => (await read(where)).map(({ outputs }) => outputs?.loss);

  expect(await losses({ rate: 3 })).toEqual([30, 60]);
  expect(await losses({ "fit.params.rate": "1", "load.size": 20 })).toEqual([20]);
  const [{ config }] = await read({ rate: 2 });
  expect(await losses(config)).toEqual([20]);
  await expect(read({ rate: 9 })).rejects.toThrow("has rate=9");
  await expect(read({ rat: 1 })).rejects.toThrow('not swept over "rat"');
  await expect(read({ size: 7 })).rejects.toThrow("could be load.size or fit.params.size");

  await expect(collectGarbage({ store, where: config })).rejects.toThrow("--task");
  await expect(collectGarbage({ store, task: "fit", where: {} })).rejects.toThrow("swept values");
  expect((await collectGarbage({ store, task: "fit", where: config })).removed.results.count).toBe(1);
  expect(await losses({ rate: 2 })).toEqual([undefined, 40]);
  expect((await search(store, [1, 2, 3])).counts).toMatchObject({ ran: 1, cached: 7 });
});
