import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { jsonOf } from "../records/support.js";
import { chromiumPath, launchChromium } from "../support/chromium.mjs";
import { skipsUnless } from "../support/optional.js";
import { Project } from "../support/project.js";
import { MARKUP, report } from "./page-support.js";

const lacksChromium = skipsUnless(chromiumPath, "the test of the charts of metrics", "Chromium is not on PATH");

const SEARCH = `
import { choice, logUniform, tune } from "millrace/tune";
const fit = task("fit", ({ params: { rate, kind } }, ctx) => {
  for (let step = 1; step <= 8; step++) ctx.metric({ loss: rate / step, [${JSON.stringify(MARKUP)}]: step === 3 ? NaN : step });
  if (kind === "bad") throw new RangeError("diverged at " + rate);
  return { loss: rate };
});
const score = task("score", ({ loss }) => ({ loss }));
const space = { rate: logUniform(1e-4, 1), kind: choice(["a", "b", "bad"]) };
export default pipeline("search", () => ({
  best: tune((params) => score({ loss: fit({ params }).loss }).loss, { space, trials: 40, prune: { metric: "loss" } }).best,
}));
`;

test("a search is summarised, drawn as one box, and charted", async () => {
  const project = Project.of(SEARCH);
  const { stderr } = await project.cli(["run", "pipeline.ts", "--workers", "1"]);
  const data = await report(project);
  const [{ states, values, params }] = data.searches;
  const [finished, pruned, failed] = ["finished", "pruned", "failed"].map(
    (state) => states.filter((one) => one === state).length,
  );
  expect(Math.min(finished, pruned, failed)).toBeGreaterThan(0);
  expect(stderr).toContain(`tune: 40 trials, ${finished} finished, ${pruned} pruned, ${failed} failed`);
  expect(Number(/best (\S+) in trial/.exec(stderr)[1])).toBe(Math.min(...values.filter((value) => value !== null)));
  expect(stderr.match(/RangeError/g)).toHaveLength(1);
  expect(Number(/(\d+) skipped/.exec(stderr)?.[1])).toBe(failed);
  expect(data.counts).toMatchObject({ pruned: 2 * pruned, skipped: failed });
  expect(params.map(({ scale }) => scale)).toEqual(["log", "category"]);
  expect(data.curves[0].metrics[0].lines).toHaveLength(40);

  const { stdout } = await project.cli(["graph", "pipeline.ts"]);
  expect(stdout.match(/[●○■] +\w+/g).map((box) => box.slice(1).trim())).toEqual(["fit", "score", "tune", "best"]);
  expect((await project.cli(["plan", "pipeline.ts", "--cores", "2"])).stderr).toContain("cannot be planned");
  expect((await project.cli(["saved", "add", "one", "pipeline.ts"])).stderr).toContain("It calls tune()");

  if (lacksChromium) return;
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(pathToFileURL(project.path("report.html")).href);
  await page.locator("#curves").getByLabel("scale").selectOption("log");
  await page.evaluate(() => new Promise(requestAnimationFrame));
  const titles = await page.locator(":is(#search, #curves) figcaption b").allTextContents();
  expect([titles, errors]).toEqual([["Lowest value so far", "Value by rate", "Value by kind", "loss", MARKUP], []]);
});

test("an instance whose worker dies keeps what was seen of it", async () => {
  const project = Project.of(`
    const fit = task("fit", async (_, ctx) => {
      ctx.metric({ loss: 0.5 }, { step: 7 });
      const noted = () => fs.readdirSync(".millrace", { recursive: true, withFileTypes: true })
        .some((entry) => entry.isFile() && fs.readFileSync(entry.parentPath + "/" + entry.name, "latin1").includes('"type":' + '"latest"'));
      for (;;) try { if (noted()) break; } catch {} finally { await sleep(50); }
      process.exit(1);
    }, { isolation: "process" });
    export default pipeline("dies", () => fit({}));
  `);
  await project.run(["--workers", "1"]);
  const [{ state, metrics }] = await jsonOf(project, "results", "fit");
  expect([state, metrics.loss]).toMatchObject([
    "failed",
    { last: 0.5, steps: expect.arrayContaining([7]), partial: true },
  ]);
});
