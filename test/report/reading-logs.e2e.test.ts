import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync, mkdirSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { CLI, Project, until } from "../support/project.js";
import { lacksTmux } from "./tmux.js";

const TALKING = `
  const fit = task("fit", async ({ i }, ctx) => {
    await sleep(i * 60);
    ctx.log.debug("begin " + i);
    ctx.log.warn({ loss: i }, "two\\nlines \\x1b[31mred\\x07");
    if (i === 2) throw new RangeError("no luck");
    return { i };
  });
  const load = task("load", () => (console.log("loading"), { x: 1 }), { needs: { kind: "disk" } });
  const train = pipeline("train", ({ x }) => fit({ x, i: sweep([0, 1, 2]) }));
  export default pipeline("main", () => void train({ x: load().x }));`;

/** Each line without its time. */
const linesOf = ({ stdout }) =>
  stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => line.replace(/^\[[\d:]+\] /, ""));

test("logs merges the workers' lines by time, in full and as plain text, and filters them", async () => {
  const project = Project.of(TALKING);
  const { runId, logDir } = await project.run(["--resource", "disk", "--resource", "cpu", "--keep-going"]);
  const logs = async (...flags) => linesOf(await project.cli(["logs", ...flags]));
  const said = (i) => [
    `DEBUG (train/fit[${i}]): begin ${i}`,
    `WARN (train/fit[${i}]): two loss=${i}`,
    "    lines red\\x07",
  ];
  const failure = 'ERROR (train/fit[2]): failed: no luck err="RangeError: no luck" failure=threw';
  const withoutStack = (lines) => lines.filter((line) => !line.startsWith("    at "));

  const all = await logs();
  expect(all[0]).toBe("INFO (load): loading");
  expect(withoutStack(all).toSorted()).toEqual([all[0], ...said(0), ...said(1), ...said(2), failure].sort());
  expect(all[all.indexOf(failure) + 1]).toMatch(/^ {4}at .*pipeline\.ts:\d+/);
  const [json, ...filtered] = await Promise.all(
    [
      ["--json"],
      ["--log-level", "error"],
      ["--task", "train/fit[1]"],
      ["--task", "load"],
      ["--tail", "2", "--json"],
      [logDir],
      [runId.slice(0, 4), "--task", "fit", "--task", "load"],
    ].map((flags) => logs(...flags)),
  );
  expect(filtered.map(withoutStack)).toEqual([
    [failure],
    said(1),
    [all[0]],
    json.slice(-2),
    withoutStack(all),
    withoutStack(all),
  ]);
  const records = json.map((line) => JSON.parse(line));
  expect(records.map(({ time }) => time)).toEqual(records.map(({ time }) => time).sort());
  for (const [flag, worker] of [
    ["disk", 0],
    ["1", 1],
  ]) {
    const own = (await logs("--json", "--worker", flag)).map((line) => JSON.parse(line));
    expect(own).toEqual(records.filter((record) => record.worker === worker));
  }
});

test("logs says what is wrong", async () => {
  const project = Project.of(TALKING);
  const refusal = async (...args) => {
    const { code, stderr } = await project.cli(["logs", ...args]);
    expect(code, stderr).toBe(2);
    return stderr;
  };
  expect(await refusal()).toContain("No runs are recorded");
  await project.run(["--resource", "disk"]);
  expect(await refusal("--task", "fitt", "--worker", "7")).toMatch(/no worker "7".*0, disk[^]*no task "fitt"/);
  expect(await refusal("mian")).toContain('Did you mean "main"?');
  expect(await refusal("gone/worker-0.log")).toContain("There is no file or folder");
  expect(await refusal("--log-level", "loud")).toContain("Allowed choices");
});

test("logs --follow shows a line while its task runs, and ends with the run, even a killed one", async () => {
  const project = Project.of(`
    const wait = task("wait", async () => {
      console.log("first");
      note("in");
      while (!fs.existsSync("go")) await sleep(10);
      console.log("second");
      await sleep(60_000);
    });
    export default pipeline("main", () => void wait());`);
  const run = project.start([CLI, "run", "pipeline.ts"]);
  await until(() => project.notes().length > 0);
  const follow = project.start([CLI, "logs", "--follow"]);
  await until(() => follow.output.stdout.includes("first"));
  project.write({ go: "" });
  await until(() => follow.output.stdout.includes("second"));
  run.child.kill("SIGKILL");
  const ended = await follow.done;
  expect([ended.code, linesOf(ended)]).toEqual([0, ["INFO (wait): first", "INFO (wait): second"]]);
});

test("logs reads a file that was edited or cut short", async () => {
  const line = (msg) => JSON.stringify({ level: 30, time: 1, msg });
  const project = new Project({ "a.log": `\uFEFF${line("one")}\r\n\r\nnot json\r\n[1]\n${line("two")}` });
  expect(linesOf(await project.cli(["logs", "a.log"]))).toEqual(
    ["one", "not json", "[1]", "two"].map((msg) => `INFO (a): ${msg}`),
  );
  writeFileSync(project.path("b.log"), `\uFEFF${line("one")}`, "utf16le");
  expect(await project.cli(["logs", "b.log"])).toMatchObject({ code: 2, stderr: expect.stringContaining("UTF-16") });
});

const ECHO = `
  const say = task("say", ({ i }, ctx) => (console.log("hello from " + ctx.resource.kind), block(100)), { cache: false });
  export default pipeline("main", () => void say({ i: sweep(range(12)) }));`;

test("without tmux, --tmux says so and the run goes on", async () => {
  const project = Project.of(ECHO);
  const { ok, stderr } = await project.run(["--tmux"], { PATH: project.dir });
  expect([ok, stderr]).toEqual([true, expect.stringContaining("warning: tmux is not installed")]);
});

describe.skipIf(lacksTmux("the tests of --tmux"))("with tmux", () => {
  test("each worker gets a pane, a window gets no more than allowed, and no name is taken for a command", async () => {
    const project = Project.of(ECHO);
    // A server of its own, which the run finds as it would the user's.
    const env = { TMUX_TMPDIR: project.path("sockets"), TMUX: "", HOME: project.dir };
    mkdirSync(env.TMUX_TMPDIR);
    const tmux = (...args) => execFileSync("tmux", args, { env: { ...process.env, ...env }, encoding: "utf8" }).trim();
    const evil = "#(touch pwned) #{pid} $(touch pwned);";
    const resources = ["a", "b", JSON.stringify({ id: evil, kind: "c" })].flatMap((one) => ["--resource", one]);
    const flags = ["--tmux", "--panes-per-window", "2", "--name", evil, "--store", `s ${evil}`, ...resources];
    const { ok, stderr } = await project.run(flags, env);
    onTestFinished(() => void tmux("kill-server"));
    expect(ok).toBe(true);
    const [, session] = /tmux attach -t (default--[\w-]+)\n/.exec(stderr);
    const panes = () =>
      tmux("list-panes", "-s", "-t", session, "-F", "#{pane_dead} #{window_index} #{pane_title}").split("\n");
    await until(() => panes().every((pane) => pane.startsWith("1")));
    expect(panes()).toEqual(["1 0 worker 0: a", "1 0 worker 1: b", `1 1 worker 2: ${evil}`]);
    const texts = ["0.0", "0.1"].map((pane) => tmux("capture-pane", "-p", "-S", "-", "-t", `${session}:${pane}`));
    expect(texts.map((text) => [...new Set(text.match(/hello from \w/g))])).toEqual([
      ["hello from a"],
      ["hello from b"],
    ]);
    expect(existsSync(project.path("pwned"))).toBe(false);

    const again = await project.run(flags, env);
    expect(again.stderr).toContain(`tmux attach -t ${session}--${again.runId}`);
  });
});
