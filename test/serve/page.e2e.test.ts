import { chmodSync, existsSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { MARKUP } from "../report/page-support.js";
import { chromiumPath, launchChromium } from "../support/chromium.mjs";
import { skipsUnless } from "../support/optional.js";
import { CLI, Project, until } from "../support/project.js";
import { serve } from "./support.js";

const skipped = skipsUnless(chromiumPath, "the tests of the live page", "Chromium is not on PATH");

/** Instances 40 and 41 each wait for a file of that name. */
const SOURCE = `
import { existsSync as isThere } from "node:fs";
const fit = task("fit", async ({ i, label }, ctx) => {
  ctx.log.info("fitting " + i + " " + label);
  ctx.metric({ loss: 1 / (i + 1) });
  while (i >= 40 && !isThere(String(i))) await sleep(20), ctx.signal.throwIfAborted();
  return { score: i * i };
});
const list = task("list", ({ n }) => ({ items: range(n) }));
export default pipeline("main", ({ n, label = "plain" }: { n: number; label?: string }) => ({
  scores: gather(fit({ i: sweep(list({ n }).items), label }).score),
}));
`;

describe.skipIf(skipped)("the live page in Chromium", () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  /** The test fails on an error, a breach of the policy, or a request that goes elsewhere or holds a token. */
  async function visit(link: string) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 1000 } });
    const troubles = [];
    page.on("pageerror", (error) => troubles.push(error.message));
    page.on("console", (line) => line.text().startsWith("Failed to load resource") || troubles.push(line.text()));
    page.on("request", (request) => {
      const [sent] = request.url().split("#");
      if (!/^(file:|http:\/\/127\.0\.0\.1:)/.test(sent) || /sesame|[\da-f]{48}/.test(sent)) troubles.push(sent);
    });
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    page.setDefaultTimeout(20_000);
    await page.goto(link);
    const press = (name: string) => page.getByRole("button", { name, exact: true }).first().click();
    const sees = (selector: string, hasText: string | RegExp) => page.locator(selector, { hasText }).first().waitFor();
    return { page, press, sees };
  }

  test("a run is started, followed, cancelled and compared, and the reader's choices last", async () => {
    const project = Project.of(SOURCE);
    const server = await serve(project, ["pipeline.ts", "--workers", "1"], { MILLRACE_TOKEN: "sesame" });
    // A run outlives the server, so a test that fails must not leave it waiting.
    onTestFinished(async () => void (await project.cli(["cancel", "<img>", "--wait"])));
    const { page, press, sees } = await visit(`${server.output.stdout.trim()}#token=stale`);
    await sees("h2", "The token is wrong");
    await page.getByLabel("Token").fill("sesame");
    await press("Open");
    await sees("h2", "No runs yet");
    expect(page.url()).toMatch(/\/#\/$/);

    await page.getByRole("link", { name: "Start a run" }).click();
    await press("Start");
    await sees("#input-0-error", "no default");
    await page.getByLabel("n", { exact: true }).fill("many");
    await press("Start");
    await sees("#input-0-error", "asks for a number");
    await page.getByLabel("n", { exact: true }).fill("42");
    await page.getByLabel("label").fill(MARKUP);
    await page.getByLabel("Name of the run").fill("<img>");
    await press("Start");
    await sees(".meter", "fit[40] for");
    await sees(".log", `fitting 40 ${MARKUP}`);
    await sees("#curves", "loss");

    const { width } = await page.locator(".lanes").boundingBox();
    await page.locator(".lanes").click({ position: { x: width - 4, y: 80 } });
    await press("Zoom in");
    for (let i = 0; i < 2; i++) await press("#");
    await page.locator(".table").evaluate((table) => (table.scrollTop = 28));
    await page.getByRole("gridcell", { name: "39", exact: true }).first().click();
    await page.locator("#graph [role=button]").last().click();
    await page.getByLabel("Plot", { exact: true }).selectOption("time");
    await page.locator(".log").evaluate((log) => (log.scrollTop = 0));
    const choices = async () => [
      await page.textContent("#timeline output"),
      (await page.textContent("#timeline .picked")).split(" · ")[0],
      await page.locator(".is-index[role=gridcell]").allTextContents(),
      await page.textContent("[aria-selected=true] .is-index"),
      await page.locator("#graph [aria-pressed=true]").count(),
      await page.getByLabel("Plot", { exact: true }).inputValue(),
      await page.locator(".log").evaluate((log) => log.scrollTop),
    ];
    const before = await choices();
    expect([before[0], before[2][0], ...before.slice(3)]).toEqual([
      expect.stringContaining(" from "),
      "40",
      "39",
      1,
      "time",
      0,
    ]);
    project.write({ 40: "" });
    await sees(".meter", "fit[41] for");
    await sees("#timeline .picked", "fit[40] · took");
    await sees("[role=gridcell]", "1600");
    expect(await choices()).toEqual(before);
    await press("Newer lines ↓");
    await page.getByLabel("Search the log").fill("fit[41]");
    await sees(".log", /^[^\n]*fit\[41\]\): fitting 41 /);
    await until(async () => (await page.locator(".log div").count()) === 1);

    await press("Cancel");
    await press("Cancel the run");
    await sees(".badge", "cancelled");
    expect([await page.title(), await page.locator("img").count()]).toEqual(["<img> · cancelled · millrace", 1]);

    await project.run(["--input", "n=2"]);
    await page.getByRole("link", { name: "Runs" }).click();
    for (const i of [0, 1]) await page.getByRole("checkbox").nth(i).check();
    await press("Compare");
    await sees("#differences tr", /^n422$/);
    await page.locator(".sides canvas").nth(3).waitFor();

    server.child.kill();
    await server.done;
    await page.getByRole("link", { name: "Runs" }).click();
    await sees(".offline", "Disconnected");
  });

  test("a workflow, which names no inputs, is given them as lines", async () => {
    const source = `import { log, workflow } from "millrace/workflow";
      export default workflow("greet", [log("hello {who}")], { outputs: ["who"] });`;
    const server = await serve(new Project({ "greet.ts": source }), ["greet.ts"]);
    const { page, press, sees } = await visit(server.output.stdout.trim());
    await page.getByRole("link", { name: "Start a run" }).click();
    await page.getByLabel("Inputs").fill("who=a\nwho=b");
    await press("Start");
    await sees("#inputs-error", "who is given twice");
    await page.getByLabel("Inputs").fill("who = a=b\n");
    await press("Start");
    await sees("[data-key=Outputs]", "a=b");
    await sees(".badge", "succeeded");
  });

  test("run --ui opens that run without a token among the arguments, and ends once the page has shown the end", async () => {
    const project = Project.of(SOURCE, { browser: '#!/bin/sh\nprintf %s "$*" > asked && mv asked opened\n' });
    chmodSync(project.path("browser"), 0o755);
    const flags = ["--ui", "--json", "--input", "n=41"];
    const { done } = project.start([CLI, "run", "pipeline.ts", ...flags], { BROWSER: project.path("browser") });
    await until(() => existsSync(project.path("opened")));
    const { page, sees } = await visit(`file://${project.read("opened")}`);
    await sees(".meter", "fit[40] for");
    project.write({ 40: "" });
    const { code, stdout, stderr } = await done;
    const { runId } = JSON.parse(stdout);
    expect([code, existsSync(project.read("opened"))]).toEqual([0, false]);
    expect(stderr).toMatch(new RegExp(`page: http://127.0.0.1:\\d+/#token=\\w+&run=${runId}\n`));
    await sees(".badge", "succeeded");
    await sees(".figures", "42 ran");
    expect(await page.locator(".offline").isVisible()).toBe(false);
  });

  test.each(["--watch", "--dry-run", "--store=memory"])("run --ui refuses %s", async (flag) => {
    const { code, stderr } = await Project.of(SOURCE).cli(["run", "pipeline.ts", "--ui", flag]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^error: --ui /)]);
  });
});
