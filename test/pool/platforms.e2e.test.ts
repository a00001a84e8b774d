import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT, until } from "../support/project.js";

const on = (platform: string) => ({
  IMITATE: platform,
  NODE_OPTIONS: `--require ${JSON.stringify(join(ROOT, "test/support/imitate.cjs"))}`,
});
const ONE = ["--workers", "1"];
const CASES = ["win32", "darwin"].flatMap((platform) => ["thread", "process"].map((kind) => [platform, kind]));

function isRunning(pid: string) {
  try {
    return !readFileSync(`/proc/${pid}/stat`, "latin1").includes(") Z");
  } catch {
    return false;
  }
}

test.each(["thread", "process"])("on Windows, a %s stores, publishes and finds its results", async (isolation) => {
  const project = Project.of(`
    import { publish } from "millrace";
    const write = ({ x }, ctx) => {
      note("ran");
      fs.writeSync(fs.openSync(ctx.dir + "/left-open", "w"), process.env.COLOUR + x);
      return { path: ctx.dir + "/left-open" };
    };
    const [plain, kept] = [task("plain", write), task("kept", write, { keepDir: true })];
    export default pipeline("p", () => ({
      plain: publish(plain({ x: sweep([1]) }).path, "out", { name: "{x}.txt" }),
      kept: publish(kept({ x: 3 }).path, "out", { name: "sub\\\\3.txt" }),
    }));`);
  for (const [Colour, runs] of [
    ["red", 2],
    ["red", 0],
    ["blue", 2],
  ] as const) {
    const { errors } = await project.run([...ONE, "--isolation", isolation], { ...on("win32"), Colour });
    expect(errors).toEqual([]);
    expect(["1", "sub/3"].map((name) => project.read(`out/${name}.txt`))).toEqual([1, 3].map((x) => Colour + x));
    expect(project.takeNotes()).toHaveLength(runs);
  }
});

test.runIf(existsSync("/bin/ps")).each(CASES)(
  "on %s, a timeout in a %s ends a program's children",
  async (platform, isolation) => {
    // Where a thread's own timer ends a program on Windows, its children are out of reach.
    const blocks = platform === "darwin" || isolation === "process";
    const project = Project.of(`
    import { execFileSync } from "node:child_process";
    const args = ["-c", "sleep 30 & echo $! >> notes.txt; wait"];
    const waits = task("waits", (_, ctx) => ctx.exec("sh", args), { timeoutMs: 700 });
    const blocks = task("blocks", () => void execFileSync("sh", args), { timeoutMs: 700 });
    export default pipeline("p", () => ({ a: waits({}), ${blocks ? "b: blocks({})" : ""} }));`);
    const { errors } = await project.run([...ONE, "--isolation", isolation, "--keep-going"], on(platform));
    expect(errors.map(({ message }) => message)).toEqual(Array(blocks ? 2 : 1).fill(expect.stringContaining("700")));
    expect(project.notes().length).toBeGreaterThan(0);
    await until(() => !project.notes().some(isRunning), "the programs to end", 5000);
  },
);

test("on Windows, ctx.exec starts a batch file through cmd.exe, and publish refuses what the disk would mix up", async () => {
  const project = Project.of(
    `import { publish } from "millrace";
    const call = task("call", async (_, ctx) => {
      note((await ctx.exec("tool", ["a&b"], { env: { path: "my bin" } })).stdout);
      await ctx.exec("my bin/tool.cmd", ["%PATH%"]).catch((error) => note(error.message));
      fs.writeFileSync(ctx.dir + "/f", "");
      return { path: ctx.dir + "/f" };
    });
    export default pipeline("p", () => {
      const { path } = call({});
      return Object.fromEntries(["12:30", "a", "A"].map((name, i) => ["p" + i, publish(path, "out", { name })]));
    });`,
    { "my bin/tool.cmd": "", cmd: '#!/bin/sh\nprintf %s "$*"' },
  );
  chmodSync(project.path("cmd"), 0o755);
  const { errors } = await project.run([...ONE, "--keep-going"], { ...on("win32"), ComSpec: project.path("cmd") });
  expect(project.notes()).toEqual([
    `/d /v:off /s /c ""${project.path("my bin/tool.cmd")}" "a&b""`,
    expect.stringContaining('cmd.exe would act on the "%"'),
  ]);
  const messages = errors.map(({ message }) => message).join("\n");
  expect(messages).toContain('Windows allows no ":"');
  expect(messages).toContain("ignore case");
});
