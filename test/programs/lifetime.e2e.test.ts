import { readdirSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { isRunning } from "../support/processes.mjs";
import { CLI, logsIn, Project, temporaryFolder, until } from "../support/project.js";

const IMPORTS = `import * as cp from "node:child_process"; import { once } from "node:events"; import { promisify } from "node:util";`;

/** Notes three ids: its own, a child's that has no variables, and an orphan's that has left the group. */
const TREE = `
  trap "" TERM
  env -i sleep 300 & child=$!
  orphan=$("$NODE" -p 'const c = require("child_process").spawn("sleep", ["300"], { detached: true, stdio: "ignore" }); c.unref(); c.pid')
  echo "$$ $child $orphan" >> notes.txt
  wait
  echo survived >> notes.txt`;

const WAYS = {
  "ctx.exec": `await ctx.exec("sh", ["tree.sh"])`,
  execFile: `await promisify(cp.execFile)("sh", ["tree.sh"])`,
  detached: `await once(cp.spawn("sh", ["tree.sh"], { detached: true, stdio: "inherit" }), "exit")`,
  spawnSync: `cp.spawnSync("env", ["-i", "NODE=" + process.execPath, "sh", "tree.sh"])`,
};

const ENV = { NODE: process.execPath };
const pidsIn = (project) => project.notes().flatMap((line) => line.split(" ").map(Number));

/** A task for each way, or for those named. */
function trees(options: string, ways = Object.keys(WAYS)) {
  const tasks = ways.map((way, i) => `const t${i} = task("t${i}", async (_, ctx) => { ${WAYS[way]}; }, ${options});`);
  const source = `${IMPORTS} ${tasks.join("\n")} export default pipeline("p", () => { ${ways.map((_, i) => `t${i}();`).join("")} });`;
  return cleanedUp(Project.of(source, { "tree.sh": TREE }));
}

function cleanedUp(project) {
  onTestFinished(() => pidsIn(project).forEach((pid) => isRunning(pid) && process.kill(pid, "SIGKILL")));
  return project;
}

async function expectAllEnded(project) {
  expect(project.notes()).not.toContain("survived");
  await until(() => !pidsIn(project).some(isRunning), "the programs to end", 10_000);
}

describe.each(["thread", "process", "inline"])("in a %s worker", (isolation) => {
  const flags = ["--isolation", isolation, "--workers", "4", "--keep-going"];
  // A Sync form blocks all of an inline run.
  const together = Object.keys(WAYS).filter((way) => isolation !== "inline" || way !== "spawnSync");

  test("a timeout ends a program and all that it started", async () => {
    const projects = [trees("{ timeoutMs: 2500 }", together)];
    if (isolation === "inline") projects.push(trees("{ timeoutMs: 2500 }", ["spawnSync"]));
    for (const project of projects) {
      const { errors, counts } = await project.run(flags, ENV);
      expect(new Set(errors.map(({ kind }) => kind))).toEqual(new Set(["timeout"]));
      expect(counts.ran).toBe(0);
      expect(project.notes()).not.toEqual([]);
      await expectAllEnded(project);
    }
  });

  test.each(["SIGINT", "SIGKILL"])("so does %s to the run", async (signal) => {
    const [project, tmp] = [trees("{}", together), temporaryFolder()];
    const { child, done } = project.start([CLI, "run", "pipeline.ts", "--json", ...flags, "--grace-ms", "300"], {
      ...ENV,
      TMPDIR: tmp,
    });
    await until(() => project.notes().length === together.length);
    child.kill(signal);
    const { stdout } = await done;
    await expectAllEnded(project);
    if (signal === "SIGINT") expect(JSON.parse(stdout).counts.ran).toBe(0);
    await until(() => !readdirSync(tmp).some((name) => name.startsWith("millrace-programs-")));
  });

  test("inherited output goes to the log, in order and under its instance", async () => {
    const project = Project.of(
      `${IMPORTS}
      const t = task("t", async ({ i }, ctx) => {
        cp.execSync("echo a" + i + "; printf b" + i + " > /dev/stderr", { stdio: "inherit" });
        ctx.log.info("c" + i);
        await once(cp.spawn("echo", ["d" + i], { stdio: ["ignore", process.stdout, 2] }), "exit");
        cp.spawnSync("echo", ["e" + i], { stdio: [0, 1, 2] });
        if (i === 0) await once(cp.fork("child.cjs"), "exit");
        if (i === 1) cp.execSync("seq 30000", { stdio: "inherit" });
      });
      export default pipeline("p", () => t({ i: sweep(range(20)) }));`,
      { "child.cjs": `console.log("forked")` },
    );
    const { ok, logDir } = await project.run(["--isolation", isolation, "-q"]);
    const lines = Object.values(logsIn(logDir)).flat();
    const extra = [["forked"], Array.from({ length: 30000 }, (_, n) => String(n + 1))];
    expect(ok).toBe(true);
    for (let i = 0; i < 20; i++) {
      const own = lines.filter(({ instance }) => instance === `t[${i}]`).map(({ msg }) => msg);
      expect(own).toEqual([...[..."abcde"].map((letter) => letter + i), ...(extra[i] ?? [])]);
    }
  });
});

test("SIGKILL ends a program that blocks an inline run", async () => {
  const project = trees("{}", ["spawnSync"]);
  const { child } = project.start([CLI, "run", "pipeline.ts", "--isolation", "inline"]);
  await until(() => project.notes().length > 0);
  child.kill("SIGKILL");
  await expectAllEnded(project);
});

test("a timeout spares the programs of others", async () => {
  const project = Project.of(`${IMPORTS}
    const start = () => cp.spawn("sleep", ["300"], { stdio: "ignore" });
    const gone = (child) => child.signalCode !== null;
    let slow;
    const stuck = task("stuck", async () => { await once((slow = start()), "exit"); }, { timeoutMs: 500, concurrency: 2 });
    const beside = task("beside", async (_, ctx) => {
      const own = start();
      while (!slow || !gone(slow)) await sleep(10);
      await sleep(300);
      return { gone: [gone(own), gone(ctx.state)] };
    }, { concurrency: 2, setup: start });
    export default pipeline("p", () => (stuck(), beside()));`);
  const { outputs, errors } = await project.run(["--workers", "1", "--keep-going"]);
  expect(errors).toMatchObject([{ task: "stuck", kind: "timeout" }]);
  expect(outputs.gone).toEqual([false, false]);
});

test("a helper that a module keeps outlasts an error, and a timeout brings a new one", async () => {
  const project = Project.of(`${IMPORTS}
    let helper;
    const t = task("t", async (_, { attempt }) => {
      helper ??= cp.spawn("sleep", ["300"], { stdio: "ignore" });
      note(helper.pid);
      if (attempt === 1) throw new Error("no");
      await sleep(50);
      return { isAlive: helper.signalCode === null };
    }, { retries: 1 });
    let other;
    const u = task("u", async (_, { attempt }) => {
      other ??= cp.spawn("sleep", ["300"], { stdio: "ignore" });
      if (attempt === 1) await once(other, "exit");
      return { isAlive: other.signalCode === null };
    }, { retries: 1, timeoutMs: 1000 });
    export default pipeline("p", () => { const first = t().isAlive; return { first, second: u({ first }).isAlive }; });`);
  expect((await cleanedUp(project).run(["--workers", "1"])).outputs).toEqual({ first: true, second: true });
  expect(new Set(project.notes()).size).toBe(1);
  await expectAllEnded(project);
});

test.each(["thread", "process", "inline"])("only a detached program outlives a %s worker", async (isolation) => {
  const project = Project.of(`${IMPORTS}
    const t = task("t", async (_, ctx) => {
      for (const detached of [true, false]) {
        const child = cp.spawn("sleep", ["300"], { detached, stdio: "ignore" });
        child.unref();
        note(child.pid);
      }
      void ctx.exec("sh", ["-c", "echo $$ >> notes.txt; touch started; sleep 300"]);
      while (!fs.existsSync("started")) await sleep(5);
    }, { cache: false });
    export default pipeline("p", () => t());`);
  const { code, stderr } = await cleanedUp(project).run(["--isolation", isolation]);
  expect(code).toBe(0);
  expect(stderr).toContain("The task ended before a program of ctx.exec");
  await until(() => !pidsIn(project).slice(1).some(isRunning));
  expect(pidsIn(project).map(isRunning)).toEqual([true, false, false]);
});

test("a task that ignores the end of its cancelled program is not stored", async () => {
  const project = Project.of(`${IMPORTS}
    const t = task("t", async () => { await once(cp.spawn("sh", ["-c", "echo $$ >> notes.txt; sleep 300"]), "exit"); });
    export default pipeline("p", () => t());`);
  const { child, done } = cleanedUp(project).start([CLI, "run", "pipeline.ts", "--json"]);
  await until(() => project.notes().length > 0);
  child.kill("SIGINT");
  expect(JSON.parse((await done).stdout).counts.ran).toBe(0);
});

test("process.exit does not wait for a program that blocks a thread", async () => {
  const project = trees("{}", ["spawnSync"]);
  project.write({
    "main.ts": `
      import { existsSync } from "node:fs";
      import { run } from "millrace";
      import p from "./pipeline.ts";
      setInterval(() => existsSync("notes.txt") && process.exit(7), 20);
      await run(p);`,
  });
  expect((await project.node(["--import", import.meta.resolve("tsx"), "main.ts"], ENV)).code).toBe(7);
  await expectAllEnded(project);
});
