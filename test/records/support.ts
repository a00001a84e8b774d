import { readdirSync } from "node:fs";
import { expect } from "vitest";
import { localStore } from "../../src/store/local.js";
import { readJson, writeJson } from "../../src/store/documents.js";

/** A sweep whose `fit` fails at the rate 5, and whose `load` makes a value too large to lie in its result. */
export const SEARCH = `
const load = task("load", ({ size }) => ({ xs: Float64Array.from({ length: size }, (_, i) => i) }));
const fit = task("fit", async ({ xs, rate }, ctx) => {
  note("fit " + rate);
  if (rate === 5) {
    await ctx.save("epoch", 3);
    throw new RangeError("diverged");
  }
  fs.writeFileSync(ctx.dir + "/model.txt", "rate " + rate);
  return { loss: xs.length * rate - 20000 };
}, { retries: 1, backoffMs: 1 });
const best = task("best", ({ losses }) => ({ loss: Math.min(...losses.map(({ value }) => value)) }));
export default pipeline("search", ({ rates }) => {
  const { loss } = fit({ xs: load({ size: 10000 }).xs, rate: sweep(rates) });
  return { loss: best({ losses: gather(loss) }).loss };
});
`;

export const search = (project, rates, ...flags) =>
  project.run(["--isolation", "inline", "--input", `rates=${JSON.stringify(rates)}`, ...flags]);

export const storeOf = (project) => localStore(project.path(".millrace"));

export async function jsonOf(project, ...args) {
  const { code, stdout, stderr } = await project.cli([...args, "--json"]);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

export const listing = (folder) => readdirSync(folder, { recursive: true }).sort();

export async function changeSummary(store, runId, fields) {
  await writeJson(store, `runs/${runId}`, { ...(await readJson(store, `runs/${runId}`)), ...fields });
}
