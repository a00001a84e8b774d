import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Project, ROOT } from "../support/project.js";

// The strict settings that tsc --init writes, and some more.
const TSCONFIG = JSON.stringify({
  compilerOptions: {
    module: "nodenext",
    target: "esnext",
    types: [],
    strict: true,
    verbatimModuleSyntax: true,
    noUncheckedIndexedAccess: true,
    exactOptionalPropertyTypes: true,
    noUnusedLocals: true,
    skipLibCheck: true,
    noEmit: true,
  },
});

async function runs(project, file) {
  const { stdout, stderr } = await project.cli(["run", file, "--json", "--workers", "1"]);
  expect(JSON.parse(stdout), stderr).toMatchObject({ outputs: { winner: { fit: { rate: 1 } } }, counts: { ran: 5 } });
}

test.each([
  ["an ESM", '{ "type": "module" }', "pipeline.ts"],
  ["a CommonJS", "{}", "pipeline.mts"],
])("in %s project, init writes a pipeline that runs and passes strict tsc", async (_, manifest, file) => {
  const project = new Project({ "package.json": manifest, "tsconfig.json": TSCONFIG });
  const { stdout } = await project.cli(["init"]);
  expect(stdout).toContain(`npx millrace run ${file}`);
  expect(stdout).not.toMatch(/npm install|cd /);
  await runs(project, file);
  expect(await project.node([join(ROOT, "node_modules/typescript/bin/tsc")])).toMatchObject({ code: 0, stdout: "" });
});

test("in an empty folder, init says what to install, and overwrites nothing", async () => {
  const project = new Project();
  for (const name of readdirSync(project.dir)) rmSync(project.path(name), { recursive: true });
  const { stdout } = await project.cli(["init", "my work/a"], { NODE_PATH: "" });
  expect(stdout).toMatch(/cd 'my work\/a'\n +npm install millrace/);
  expect(readdirSync(project.path("my work/a"))).toEqual(["pipeline.ts"]);
  await runs(project, "my work/a/pipeline.ts");

  project.write({ "pipeline.ts": "mine" });
  expect(await project.cli(["init"])).toMatchObject({ code: 2, stderr: expect.stringContaining("pipeline.ts exists") });
  expect((await project.cli(["init", "pipeline.ts"])).stderr).toContain("Cannot make the folder pipeline.ts");
  expect(project.read("pipeline.ts")).toBe("mine");
});

test("a store keeps itself out of git, and none of the user's files", async () => {
  const own = ["kept/README", "kept/logs/production/app.log", "kept/results/first/loss.csv"];
  const project = new Project({ ...Object.fromEntries(own.map((path) => [path, ""])), "kept/.gitignore": "*.tmp" });
  const git = (...args) => execFileSync("git", args, { cwd: project.dir, encoding: "utf8" });
  git("init", "--quiet");
  await project.cli(["init"]);
  mkdirSync(project.path("empty"));
  for (const store of [".millrace", "kept", "empty", "kept"])
    await project.run(["--store", store, "--isolation", "inline"]);
  await project.cli(["saved", "add-args", "small", "-i", "size=1", "--store", "kept"]);
  project.write({ "empty/later.txt": "" });
  const offered = git("ls-files", "--others", "--exclude-standard", ".millrace", "kept", "empty");
  expect(offered.trim().split("\n")).toEqual(["empty/later.txt", "kept/.gitignore", ...own]);
  expect(project.read("kept/.gitignore")).toMatch(/^\*\.tmp\n#[^#]*$/);
});
