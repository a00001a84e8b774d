import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { chromiumPath, launchChromium } from "../support/chromium.mjs";
import { skipsUnless } from "../support/optional.js";
import { Project } from "../support/project.js";
import { MARKUP, report, STUDY } from "./page-support.js";

const skipped = skipsUnless(chromiumPath, "the tests of the report's page", "Chromium is not on PATH");

describe.skipIf(skipped)("the page in Chromium", () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  /** The test fails if the page asks for anything, or has an error. */
  async function visit(project: Project, options = {}) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 1000 }, ...options });
    const url = pathToFileURL(project.path("report.html")).href;
    const troubles = [];
    page.on("pageerror", (error) => troubles.push(error.message));
    page.on("console", (message) => troubles.push(message.text()));
    page.on("request", (request) => request.url() !== url && troubles.push(request.url()));
    onTestFinished(async () => {
      await page.close();
      expect(troubles).toEqual([]);
    });
    page.setDefaultTimeout(15_000);
    await page.goto(url);
    return page;
  }
  const column = (page, n: number) => page.locator(`[role=gridcell]:nth-child(${n})`).allTextContents();
  const press = (page, name: string) => page.getByRole("button", { name, exact: true }).first().click();
  const picture = (page, selector: string) =>
    page.locator(selector).evaluate(async (canvas) => (await new Promise(requestAnimationFrame), canvas.toDataURL()));

  test("a failed run can be explored by pointer and keys, and its texts stay text", async () => {
    const project = Project.of(STUDY.replace('"study"', "MARKUP"));
    await project.run(["--input", "rates=[1,2,10,5]", "--keep-going"]);
    await report(project);
    const page = await visit(project);
    expect([await page.title(), await page.textContent("h1"), await page.locator("img").count()]).toEqual([
      `${MARKUP} · millrace`,
      MARKUP,
      0,
    ]);
    const failure = await page.locator(".failure[open]").innerText();
    for (const part of ["fit.rate = 5", `diverged ${MARKUP}\\x00\\u202e`, "pipeline.ts:", `fitting 5${MARKUP}`])
      expect(failure).toContain(part);

    await press(page, "Show in the timeline");
    expect(await page.textContent(".status")).toMatch(/^fit\[3\] · failed after .* fit.rate = 5/);
    const range = await page.textContent("output");
    await page.keyboard.press("Shift+ArrowLeft");
    expect(await page.textContent("output")).not.toBe(range);
    for (const name of ["0", "Escape", "c"]) await page.keyboard.press(name);
    expect([await page.textContent("output"), await page.textContent(".status")]).toEqual([
      "",
      expect.stringMatching(/^fetch.* critical path$/),
    ]);

    const plain = await picture(page, "#timeline canvas");
    await page.locator("[data-box].mg-failed").click();
    expect(await picture(page, "#timeline canvas")).not.toBe(plain);

    await page.getByLabel("Task", { exact: true }).selectOption("fit (4)");
    expect(await column(page, 5)).toContain(MARKUP);
    await press(page, "loss");
    expect(await column(page, 4)).toEqual(["10", "50", "NaN", ""]);
    await page.keyboard.press("Enter");
    expect(await column(page, 4)).toEqual(["50", "10", "NaN", ""]);
    const before = await picture(page, ".plot canvas");
    await page.getByLabel("Plot", { exact: true }).selectOption("time");
    expect(await picture(page, ".plot canvas")).not.toBe(before);
    await page.locator(".plot").getByLabel("coloured by").selectOption("about.label");
    expect(await page.locator(".plot .key").allTextContents()).toEqual([MARKUP, "no value"]);

    const narrow = await visit(project, { viewport: { width: 340, height: 700 }, colorScheme: "dark" });
    expect(await narrow.evaluate("document.documentElement.scrollWidth")).toBe(340);
    const background = () => narrow.evaluate("getComputedStyle(document.body).backgroundColor");
    expect(await background()).toBe("rgb(15, 18, 23)");
    await press(narrow, "Light");
    expect(await background()).toBe("rgb(245, 246, 248)");
  });

  test("a long table holds few rows, and follows the plot", async () => {
    const project = Project.of(`
      const twice = task("twice", ({ n }) => ({ m: 2 * n }));
      export default pipeline("many", () => ({ all: gather(twice({ n: sweep(range(5000)) }).m) }));`);
    for (let run = 0; run < 2; run++) await project.run();
    await report(project);
    const page = await visit(project);
    expect(await page.textContent(".figures")).toContain("5,000 cached");
    await page.getByRole("grid").press("End");
    const last = await column(page, 4);
    expect([last.length, last.at(-1)]).toEqual([12, "9998"]);
    await page.locator(".plot canvas").click();
    await page.locator(".plot canvas").click({ position: { x: 80, y: 238 } });
    expect(Number(await page.textContent("[aria-selected=true] > :first-child"))).toBeLessThan(200);
  });

  test("a plan's bound is not rounded", async () => {
    const project = new Project({
      "main.mjs": `
        import { writeFileSync } from "node:fs";
        import { report } from "millrace";
        const schedule = [{ task: "fit", start: 0, end: 693.844, core: 0 }];
        const found = { makespan: 693.844, optimal: false, lowerBound: 693.592, unit: "milliseconds", cores: 1 };
        writeFileSync("report.html", await report({ ...found, notes: [], criticalPath: [], schedule }));`,
    });
    expect(await project.node(["main.mjs"])).toMatchObject({ code: 0 });
    const page = await visit(project);
    expect(await page.textContent(".figures")).toContain("694 msnone is shorter than 693.592 ms");
  });

  test("a plan is a timeline, whose many lanes scroll", async () => {
    const project = new Project({ "tasks.txt": "A\n2\nfeature\n\nB\n1\nfeature\n\nC\n2\nmodel\nB\nEND\n" });
    expect(await project.cli(["plan", "tasks.txt", "--cores", "100", "--out", "report.html"])).toMatchObject({
      code: 0,
    });
    const page = await visit(project);
    expect(await page.textContent(".figures")).toMatch(/Makespan4 min.*Critical path3 min/);
    await page.locator("#timeline canvas").hover({ position: { x: 900, y: 96 } });
    expect(await page.innerText(".tip")).toMatch(
      /^C\ntakes 2 min\nfrom 2 min on core 0\nphase: model\non the critical path/,
    );
    await press(page, "Zoom in");
    expect(await page.textContent("output")).toBe("2 min from 1 min");
    await page.mouse.move(900, 500);
    await page.mouse.down();
    await page.mouse.move(100, 500);
    await page.mouse.up();
    expect(await page.textContent("output")).toBe("2 min from 2 min");
    const top = await picture(page, "#timeline canvas");
    await page.mouse.wheel(0, 900);
    await expect.poll(() => picture(page, "#timeline canvas")).not.toBe(top);
  });
});
