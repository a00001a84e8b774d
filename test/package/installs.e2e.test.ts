import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync } from "node:fs";
import { rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { skipsUnless, TEST_ALL } from "../support/optional.js";
import { Project, ROOT } from "../support/project.js";
import { PROGRAMS, TYPED_PROGRAMS } from "./programs.js";

const TOOLS = join(ROOT, ".ci/tools/node_modules");
const NODES = { "this Node": process.execPath, "Node 24": join(TOOLS, "node/bin/node") };
const COMPILERS = { 5: join(TOOLS, "typescript/bin/tsc"), 7: join(ROOT, "node_modules/typescript/bin/tsc") };

const exec = async (cwd: string, command: string, ...args: string[]) =>
  (await promisify(execFile)(command, args, { cwd })).stdout;

const skipped = skipsUnless(TEST_ALL, "the tests of installs", "they use the registry, so only .ci/run runs them");

describe.skipIf(skipped)("the package", () => {
  let root: string;
  let tarball: string;
  const modulesOf = (source: string) => join(root, source, "node_modules");

  async function install(source: string, spec: string) {
    mkdirSync(join(root, source));
    writeFileSync(join(root, source, "package.json"), "{}");
    await exec(join(root, source), "npm", "install", "--prefer-offline", "--no-audit", spec);
  }

  /** A repository of the files as they are now, committed or not. */
  async function repository() {
    const folder = join(root, "repository");
    const names = (await exec(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")).split("\0");
    for (const name of names.filter((name) => name && existsSync(join(ROOT, name)))) {
      cpSync(join(ROOT, name), join(folder, name));
    }
    await exec(folder, "git", "init");
    await exec(folder, "git", "add", "--all");
    await exec(folder, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "Snapshot");
    return folder;
  }

  beforeAll(async () => {
    root = realpathSync(mkdtempSync(join(tmpdir(), "millrace-installs-")));
    // `npm test` has built it. Building again would pull dist/ from under the other tests.
    const packed = await exec(root, "npm", "pack", ROOT, "--ignore-scripts", "--silent");
    tarball = join(root, packed.trim().split("\n").at(-1));
    await install("tarball", tarball);
    // For this one npm clones, installs and builds, as on a fresh clone.
    await install("git", `git+file://${await repository()}`);
  }, 900_000);
  afterAll(() => rmSync(root, { recursive: true, force: true }));

  test.each([
    ["publint", "publint/src/cli.js", "--strict", "All good"],
    ["attw", "@arethetypeswrong/cli/dist/index.js", "--profile=strict", "No problems found"],
  ])("passes %s", async (_, program, flag, verdict) => {
    const { code, stdout, stderr } = await new Project().node([join(TOOLS, program), tarball, flag]);
    expect([code, stdout], stderr).toEqual([0, expect.stringContaining(verdict)]);
  });

  test.each(["tarball", "git"])("runs the README's pipeline with npx, installed from %s", async (source) => {
    const [, example] = /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, "README.md"), "utf8"));
    writeFileSync(join(root, source, "search.ts"), example);
    const command = "--no millrace run search.ts --input size=1000".split(" ");
    expect(await exec(join(root, source), "npx", ...command)).toContain("rate: 0.01");
  });

  test.each([
    ["tarball", "module", "this Node"],
    ["tarball", "commonjs", "this Node"],
    ["tarball", "module", "Node 24"],
    ["tarball", "commonjs", "Node 24"],
    ["git", "commonjs", "this Node"],
    ["git", "module", "Node 24"],
  ])("from %s works in a %s project on %s", async (source, type, node) => {
    const project = new Project(PROGRAMS[type], modulesOf(source));
    project.execPath = NODES[node];
    const path = [1, "thread", "process"];

    const command = await project.node("node_modules/.bin/millrace run flow.ts --input n=1 --json --quiet".split(" "));
    expect([command.code, command.stderr]).toEqual([0, ""]);
    expect(JSON.parse(command.stdout).outputs).toEqual({ path });

    rmSync(project.path(".millrace"), { recursive: true });
    const script = await project.node(["main.js"]);
    expect([script.code, script.stderr]).toEqual([0, ""]);
    expect(JSON.parse(script.stdout)).toEqual({ path, twice: 4, errors: [], oneCopy: [true, true, true, true] });
  });

  // No case skips the check of libraries, which could only hide errors. TypeScript 5 is slow, so it has fewer cases.
  test.each([
    [7, "node16", "node16", "node"],
    [7, "node16", "node16", "DOM"],
    [7, "nodenext", "nodenext", "node"],
    [7, "nodenext", "nodenext", "DOM"],
    [7, "preserve", "bundler", "node"],
    [7, "preserve", "bundler", "DOM"],
    [5, "node16", "node16", "node"],
    [5, "preserve", "bundler", "DOM"],
    [5, "commonjs", "node10", "DOM"],
  ])(
    "has types for TypeScript %i, module %s, resolution %s and %s globals",
    async (version, module, resolution, globals) => {
      const compilerOptions = {
        strict: true,
        target: "ES2022",
        module,
        moduleResolution: resolution,
        lib: globals === "DOM" ? ["ES2022", "DOM"] : ["ES2022"],
        types: globals === "node" ? ["node"] : [],
        typeRoots: [join(ROOT, "node_modules/@types")],
        skipDefaultLibCheck: true,
        declaration: true,
        emitDeclarationOnly: true,
        rootDir: ".",
        outDir: "out",
      };
      const files = {
        ...TYPED_PROGRAMS,
        "tsconfig.json": JSON.stringify({ compilerOptions, include: ["esm", "cjs"] }),
      };
      const project = new Project(files, modulesOf("tarball"));
      expect(await project.node([COMPILERS[version]])).toMatchObject({ code: 0, stdout: "" });
      for (const form of ["esm", "cjs"]) {
        // The user's own declarations must name the package, and no file inside it.
        const imported = project.read(`out/${form}/search.d.ts`).match(/(?<=import\(")[^"]*/g);
        expect(new Set(imported)).toEqual(new Set(["millrace", "millrace/testing"]));
      }
    },
  );
});
