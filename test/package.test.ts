import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, temporaryFolder } from "./support/project.js";

// It installs from the registry, which a plain `npm test` should not depend on.
test.runIf(process.env.CI)(
  "the packed package's command and types work in an empty folder",
  { timeout: 240_000 },
  () => {
    const [source, cwd] = [temporaryFolder(), temporaryFolder()];
    const npm = (where, ...args) => execFileSync("npm", args, { cwd: where, encoding: "utf8", stdio: "pipe" });
    // Packing builds, which must not pull dist/ from under the other tests.
    for (const name of execFileSync("git", ["ls-files", "-z"], { cwd: ROOT, encoding: "utf8" })
      .split("\0")
      .slice(0, -1)) {
      cpSync(join(ROOT, name), join(source, name));
    }
    const tarball = npm(source, "pack", "--silent").trim().split("\n").at(-1);
    npm(cwd, "init", "-y");
    npm(cwd, "install", "--prefer-offline", join(source, tarball));

    const example = /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, "README.md"), "utf8"))[1];
    writeFileSync(join(cwd, "search.ts"), example);
    expect(npm(cwd, "exec", "--", "millrace", "run", "search.ts", "--input", "size=1000")).toContain("rate: 0.01");

    writeFileSync(join(cwd, "wrong.ts"), example.replace("fit({ xs,", "fit({ xs: size,"));
    const tsc = [
      join(ROOT, "node_modules/typescript/bin/tsc"),
      "--noEmit",
      "--strict",
      "--module",
      "nodenext",
      "search.ts",
      "wrong.ts",
    ];
    const errors = spawnSync(process.execPath, tsc, { cwd, encoding: "utf8" })
      .stdout.split("\n")
      .filter((line) => line.includes("error TS"));
    expect(errors).toEqual([expect.stringMatching(/^wrong\.ts/)]);
  },
);

test("the import check refuses a core that imports a layer above it", () => {
  const root = temporaryFolder();
  for (const folder of ["src/schedule", "workers"]) mkdirSync(join(root, folder), { recursive: true });
  writeFileSync(
    join(root, "src/schedule/a.ts"),
    'import "node:fs"; export * from "../report/b.js"; import "../graph/c.js";',
  );
  const { status, stdout } = spawnSync(process.execPath, [join(ROOT, "scripts/check-imports.mjs"), root], {
    encoding: "utf8",
  });
  expect([status, stdout.match(/must not import \S+/g)]).toEqual([
    1,
    ["must not import node:fs", "must not import ../report/b.js"],
  ]);
});
