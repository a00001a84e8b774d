import { expect, test } from "vitest";
import { CLI, Project, until } from "../support/project.js";

const single = (body: string, options = "{}") =>
  Project.of(`
    const work = task("work", async (_, ctx) => { ${body} }, ${options});
    export default pipeline("job", () => void work({}));`);

test("a run is a start line, its log lines and a summary, however many instances it has", async () => {
  const project = Project.of(`
    const work = task("work", ({ i }, ctx) => {
      if (i !== 7) return;
      ctx.log.debug("detail");
      ctx.log.warn({ loss: 0.5 }, "a\\x1b[2Jb\\x07\\nc");
    });
    export default pipeline("job", () => void work({ i: sweep(range(2000)) }));`);
  const { stderr, runId } = await project.run();
  expect(stderr.split("\n").filter((line) => !line.includes("elapsed"))).toEqual([
    `job: 2,000 instances on 2 workers (run ${runId})`,
    expect.stringMatching(/^\[\d\d:\d\d:\d\d\] WARN \(work\[7\]\): ab\\x07 ↵ c loss=0\.5$/),
    expect.stringMatching(new RegExp(`^✓ job finished in \\S+: 2,000 ran, 0 cached \\(run ${runId}\\)$`)),
    "",
  ]);
  const colored = await project.run(["--force", "all", "--log-level", "debug"], { FORCE_COLOR: "1" });
  expect(colored.stderr).toContain("detail");
  expect(colored.stderr).toContain("\x1b[32m✓");
  expect((await project.run(["--force", "all", "--quiet"])).stderr).toBe("");
});

test("a long run gets a progress line, and Ctrl-C says what happens next", async () => {
  const project = single(`ctx.progress(0.25); await new Promise((end) => ctx.signal.addEventListener("abort", end));
    ctx.signal.throwIfAborted();`);
  const { child, output, done } = project.start([CLI, "run", "pipeline.ts", "-w", "1"]);
  await until(() => /job: 0\/1 done, \d+s elapsed.*; running work 25%/.test(output.stderr));
  child.kill("SIGINT");
  const { stderr } = await done;
  expect(stderr).toContain("cancelling: running tasks have 3.0s to stop; Ctrl-C again stops at once\n");
  expect(stderr).toContain("work was cancelled\n");
  expect(stderr).toContain("✗ job was cancelled after");
  expect(stderr).not.toContain("AbortError");
});

test("a library run that is cancelled does not speak of Ctrl-C", async () => {
  const project = Project.of(`
    const work = task("work", () => {});
    await run(pipeline("job", () => void work({})), { workers: 1, signal: AbortSignal.abort() });`);
  project.write({ "main.js": project.read("pipeline.ts") });
  const { stdout, stderr } = await project.node(["main.js"]);
  expect(stderr).toMatch(/^cancelling: running tasks have 3\.0s to stop$/m);
  expect(stdout).toBe("");
});

test("a failure shows its config, the user's stack, its causes and its own last log lines", async () => {
  const project = Project.of(`
    function diverge() {
      throw Object.assign(new RangeError("diverged", { cause: new Error("NaN") }), { code: "E_FIT" });
    }
    const fit = task("fit", ({ rate }, ctx) => {
      for (const i of range(10)) ctx.log.debug("step " + i + " at " + rate);
      if (rate === 2) diverge();
    });
    export default pipeline("job", () => void fit({ rate: sweep([1, 2, 3]) }));`);
  const { stderr, runId } = await project.run(["--workers", "1", "--keep-going"]);
  expect(stderr).toMatch(/✗ fit\[1\] threw after \S+ on cpu\S*\n {2}config: fit\.rate=2\n/);
  expect(stderr).toMatch(/RangeError \[E_FIT\]: diverged\n +at diverge \(pipeline\.ts:10:\d+\)\n/);
  expect(stderr).toContain("Caused by Error: NaN");
  expect(stderr.match(/^ +at .*/gm)!.filter((frame) => !frame.includes("pipeline.ts"))).toEqual([]);
  expect(stderr.match(/step \d at \d/g)).toEqual([2, 3, 4, 5, 6, 7, 8, 9].map((i) => `step ${i} at 2`));
  expect(stderr).not.toContain("failed: diverged");
  expect(stderr).toContain(`log: .millrace/logs/${runId}/worker-0.log\n`);
  expect(stderr).toContain(`2 ran, 0 cached, 1 failed (run ${runId})\n  logs: .millrace/logs/${runId}\n`);
});

test("a retried failure tags the lines of its retry, and names no frame after an option", async () => {
  const project = Project.of(`
    const fit = task("fit", (_, ctx) => {
      ctx.log.debug("trying");
      throw new Error("no");
    }, { retries: 1, backoffMs: 0, needs: { kind: "cpu" } });
    export default pipeline("job", () => void fit());`);
  const { stderr } = await project.run(["--workers", "1"]);
  expect(stderr).toMatch(/Error: no\n +at pipeline\.ts:\d+:\d+\n/);
  expect(stderr.match(/DEBUG.*/g)).toEqual(["DEBUG: trying", "DEBUG (fit, attempt 2): trying"]);
});

test("alike failures and retries are folded, and a different failure still shows", async () => {
  const project = Project.of(`
    const work = task("work", ({ i }) => {
      if (i === 50) throw new TypeError("another");
      throw new Error("bad " + i);
    }, { retries: 1 });
    export default pipeline("job", () => void work({ i: sweep(range(51)) }));`);
  const { stderr } = await project.run(["--keep-going"]);
  expect(stderr.match(/^✗ work/gm)).toHaveLength(4);
  expect(stderr).toMatch(/^ {2}TypeError: another$/m);
  expect(stderr).toMatch(/… and 47 more failures of work like Error: bad \d+/);
  const retries = stderr.match(/^retrying: work\[\d+\] \(i=\d+\) threw on attempt 1: /gm)!.length;
  expect(retries + Number(/and (\d+) more retries/.exec(stderr)![1])).toBe(51);
});

test("a flood is cut short, accounts for every line, and does not hide an error", async () => {
  const project = single(`for (const i of range(50_000)) ctx.log.info("chatter"); ctx.log.error("the one");`);
  const { stderr } = await project.run();
  const shown = stderr.match(/chatter/g)!.length;
  const omissions = [...stderr.matchAll(/… ([\d,]+) log lines? left out; see .*worker-\d\.log/g)];
  expect(shown).toBeLessThan(5000);
  expect(omissions.reduce((sum, [, count]) => sum + Number(count!.replaceAll(",", "")), shown)).toBe(50_000);
  expect(stderr).toMatch(/ERROR \(work\): the one\n[^]*✓ job finished.*\n$/);
});

test("an inline task's output is shown once", async () => {
  const project = single(`console.log("hello"); ctx.progress(0.5); await sleep(250);`);
  expect((await project.run(["--isolation", "inline"])).stderr.match(/.*hello/g)).toEqual([
    expect.stringMatching(/^\[[\d:]+\] INFO \(work\): hello$/),
  ]);
});

test("a library run outlives the reader of its stderr", async () => {
  const project = Project.of(`
    const work = task("work", () => console.log("hello"));
    const { ok } = await run(pipeline("job", () => void work({})), { workers: 1 });
    console.log(ok);`);
  project.write({ "main.js": project.read("pipeline.ts") });
  const { child, done } = project.start(["main.js"]);
  child.stderr.destroy();
  expect(await done).toMatchObject({ code: 0, stdout: "true\n" });
});
