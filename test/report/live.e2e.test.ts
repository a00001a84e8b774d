import { describe, expect, test } from "vitest";
import { Project } from "../support/project.js";
import { lacksTmux, Terminal } from "./tmux.js";

const DEBRIS = /[█░]|cpu\S* +(fit|idle)/;

/** Its instances run until the file `go` exists, so that no test races them. */
const held = (rates: string, message = "epoch 2") => `
  const wait = async (name) => { while (!fs.existsSync(name)) await sleep(20); };
  const fit = task("fit", async ({ rate }, ctx) => {
    ctx.log.info("fitting " + rate);
    ctx.progress(0.4, ${JSON.stringify(message)});
    await wait("go");
    return { rate };
  });
  const search = pipeline("search", () => void fit({ rate: sweep(${rates}) }));
  export default search;
`;

describe.skipIf(lacksTmux("the tests of the live display"))("in a terminal", () => {
  test("shows what each worker is doing, and leaves only log lines and the summary", async () => {
    const project = Project.of(held("[0.1, 0.2]"));
    const terminal = new Terminal(project);
    await terminal.type("millrace run pipeline.ts -w 2");
    const live = await terminal.waitFor(/(40% epoch 2[^]*){2}/);
    expect(live).toMatch(/^search ░+ 0\/2 · \d+s/m);
    expect(live).toMatch(/^ {2}cpu\S* +fit\[1\] +\d+\.\ds +40% epoch 2 +rate=0\.2$/m);
    expect(terminal.text("-e")).toContain("\x1b[36m");

    project.write({ go: "" });
    const lines = (await terminal.waitFor(/exit 0/)).split("\n");
    expect(lines.slice(0, 3)).toEqual([
      expect.stringMatching(/INFO \(fit\[\d\]\): fitting/),
      expect.stringMatching(/INFO \(fit\[\d\]\): fitting/),
      expect.stringMatching(/^✓ search finished in .*: 2 ran, 0 cached/),
    ]);
    expect(lines[3]).toBe("exit 0");
    expect(terminal.isUsable()).toBe(true);
  });

  test("survives resizes, wide characters and more workers than rows, and obeys NO_COLOR", async () => {
    const project = Project.of(held("range(6)", "学習中🚀".repeat(20)));
    const terminal = new Terminal(project, 80, 9);
    await terminal.type("NO_COLOR=1 millrace run pipeline.ts -w 6", 9);
    await terminal.waitFor(/(学習中.*\n.*){4}… 2 more workers, 2 busy/);
    expect(terminal.text("-e")).not.toContain("\x1b[");
    terminal.tmux("resize-window", "-x", "40", "-y", "24");
    await terminal.waitFor(/(^ {2}cpu.{10,34}$\n?){6}/m);

    project.write({ go: "" });
    const text = await terminal.waitFor(/exit 0/);
    expect(text).not.toMatch(DEBRIS);
    expect(text.match(/^above$/gm)).toHaveLength(9);
    expect(text.match(/fitting/g)).toHaveLength(6);
  });

  test("stays whole in a narrow terminal under a flood of log lines", async () => {
    const project = Project.of(`
      const shout = task("shout", async ({ i }, ctx) => {
        for (let n = 0; !fs.existsSync("go"); n++) {
          console.log("noise \\r\\x1b[2J" + "x".repeat(n % 90));
          ctx.progress(0.5);
          if (n % 20 === 0) await sleep(1);
        }
      });
      export default pipeline("noisy", () => void shout({ i: sweep([1, 2]) }));`);
    const terminal = new Terminal(project, 30, 12);
    await terminal.type("millrace run pipeline.ts -w 2");
    await terminal.waitFor(/log lines left out[^]*^noisy.*0\/2.*(\n {2}cpu.*shout.*){2}$/m);
    project.write({ go: "" });
    const text = await terminal.waitFor(/exit 0/);
    expect(text).not.toMatch(/[█░]|^ {2}cpu/m);
    expect(text).toMatch(/^✓ noisy finished/m);
    expect(terminal.isUsable()).toBe(true);
  });

  test("two runs share the screen with each other and with the program's own writes", async () => {
    const project = Project.of(`${held("[1]")}
      import { isMainThread } from "node:worker_threads";
      async function speak() {
        await wait("speak");
        console.log("on stdout");
        process.stderr.write("half a ");
        await sleep(250);
        process.stderr.write("line\\n");
      }
      if (isMainThread) void speak();
      await Promise.all(["first", "second"].map((name) => run(search, { name, workers: 1, store: "memory" })));`);
    const terminal = new Terminal(project);
    project.write({ "main.js": project.read("pipeline.ts") });
    await terminal.type("node main.js");
    await terminal.waitFor(/(fitting[^]*){2}(^(first|second) ░.*\n.*40%.*\n?){2}/m);
    project.write({ speak: "" });
    await terminal.waitFor(/line\n(^(first|second) ░.*\n.*40%.*\n?){2}/m);

    project.write({ go: "" });
    const text = await terminal.waitFor(/exit 0/);
    expect(text).toMatch(/^on stdout\nhalf a line$/m);
    expect(text.match(/^✓ (first|second) finished/gm)).toHaveLength(2);
    expect(text).not.toMatch(DEBRIS);
  });

  test("a second Ctrl-C leaves a clean terminal", async () => {
    const terminal = new Terminal(Project.of(held("[1]")));
    await terminal.type("millrace run pipeline.ts -w 1 --grace-ms 50000");
    await terminal.waitFor(/40%/);
    terminal.tmux("send-keys", "C-c");
    await terminal.waitFor(/^cancelling: .*Ctrl-C again[^]*· cancelling/m);
    // Two presses in quick succession count as one.
    await new Promise((resolve) => setTimeout(resolve, 100));
    terminal.tmux("send-keys", "C-c");
    expect(await terminal.waitFor(/exit 130/)).not.toMatch(DEBRIS);
    expect(terminal.isUsable()).toBe(true);
  });

  test("Ctrl-C still kills a program that does not handle it, and leaves a clean terminal", async () => {
    const project = Project.of(`${held("[1]")} await run(search, { workers: 1 });`);
    project.write({ "main.js": project.read("pipeline.ts") });
    const terminal = new Terminal(project);
    await terminal.type("node main.js");
    await terminal.waitFor(/40%/);
    terminal.tmux("send-keys", "C-c");
    expect(await terminal.waitFor(/exit 130/)).not.toMatch(DEBRIS);
    expect(terminal.isUsable()).toBe(true);
  });

  test("a dumb terminal gets plain lines", async () => {
    const terminal = new Terminal(Project.of(held("[1]"), { go: "" }));
    await terminal.type("TERM=dumb millrace run pipeline.ts -w 1");
    expect(await terminal.waitFor(/exit 0/)).toMatch(/^search: 1 instance on 1 worker/m);
    expect(terminal.text("-e")).not.toContain("\x1b[");
  });
});
