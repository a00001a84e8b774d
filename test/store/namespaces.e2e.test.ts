import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { CLI, Project, until } from "../support/project.js";

const UNSHARE = ["--map-root-user", "--pid", "--fork", "--kill-child", "--mount-proc"];
const isPermitted = spawnSync("unshare", [...UNSHARE, "true"]).status === 0;

test.runIf(isPermitted)("a run in another PID namespace is left alone by runs and by gc", async () => {
  const project = Project.of(`
    const work = task("work", async ({ waits }, ctx) => {
      fs.writeFileSync(ctx.dir + "/first", "");
      note("started");
      while (waits && !fs.existsSync("go")) await sleep(10);
      fs.mkdirSync(ctx.dir, { recursive: true });
      fs.writeFileSync(ctx.dir + "/second", "");
      return { names: fs.readdirSync(ctx.dir) };
    });
    export default pipeline("p", ({ waits }) => work({ waits }));`);
  project.execPath = "unshare";
  const contained = (...args: string[]) => project.node([...UNSHARE, process.execPath, CLI, ...args, "--json"]);
  const first = contained("run", "pipeline.ts", "--workers", "1", "--input", "waits=1");
  await until(() => project.notes().length > 0);
  expect((await contained("run", "pipeline.ts", "--workers", "1", "--input", "waits=0")).code).toBe(0);
  expect((await contained("gc")).code).toBe(0);
  const { stdout } = await contained("runs");
  project.write({ go: "" });
  expect(stdout).toContain('"running"');
  expect(JSON.parse((await first).stdout).outputs).toEqual({ names: ["first", "second"] });
});

test.runIf(isPermitted)("programs are ended in a namespace whose /proc is that of the one around it", async () => {
  const project = Project.of(`
    import { execFileSync } from "node:child_process";
    const args = ["-c", "sleep 1000 & wait"];
    const waits = task("waits", (_, ctx) => ctx.exec("sh", args), { timeoutMs: 200 });
    const blocks = task("blocks", () => void execFileSync("sh", args), { timeoutMs: 200 });
    export default pipeline("p", () => ({ a: waits({}), b: blocks({}) }));`);
  project.execPath = "unshare";
  const flags = ["--json", "--workers", "1", "--keep-going"];
  const { stdout } = await project.node([
    ...UNSHARE.slice(0, -1),
    process.execPath,
    CLI,
    "run",
    "pipeline.ts",
    ...flags,
  ]);
  expect(JSON.parse(stdout).errors.map(({ message }) => message)).toEqual(
    Array(2).fill(expect.stringContaining("200")),
  );
});
