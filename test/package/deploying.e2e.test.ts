import { execFile } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import { buildSync, type BuildOptions } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { skipsUnless, TEST_ALL } from "../support/optional.js";
import { Project, ROOT, until, writeFiles } from "../support/project.js";

const TOOLS = join(ROOT, ".ci/tools/node_modules");
const NODES = { "this Node": process.execPath, 22: join(TOOLS, "node22/bin/node"), 24: join(TOOLS, "node/bin/node") };
const OFFLINE = {
  DO_NOT_TRACK: "1",
  DENO_NO_UPDATE_CHECK: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  YARN_ENABLE_TELEMETRY: "0",
};

/** `helper.cjs` scales by 100, so `total` is 600. */
const SOURCES = {
  "helper.cjs": "exports.scale = (x) => x * 100;",
  "tasks.ts": `
    import { pipeline, task } from "millrace";
    import { scale } from "./helper.cjs";
    const one = task("one", ({ x }: { x: number }) => ({ total: scale(x) }));
    export const flow = pipeline("flow", () => one({ x: 6 }));`,
  "report.ts": `
    import { appendFileSync } from "node:fs";
    import { run } from "millrace";
    import { flow } from "./tasks.js";
    appendFileSync("notes.txt", "boot\\n");
    export const report = () =>
      run(flow, { quiet: true, workers: 1 }).then((r) => console.log(r.outputs.total, r.counts.cached), (e) => console.error(e.message));`,
  "script.ts": `import { report } from "./report.js"; report();`,
  "server.ts": `
    import { createServer } from "node:http";
    import { report } from "./report.js";
    const server = createServer().listen(0, "127.0.0.1", () => report().then(() => server.close()));`,
};

describe.each(["esm", "cjs"] as const)("a bundle in %s", (format) => {
  function bundled(entryPoints: string[], options: BuildOptions) {
    const project = new Project({ ...SOURCES, "out/package.json": format === "esm" ? '{ "type": "module" }' : "{}" });
    const settings = {
      absWorkingDir: project.dir,
      bundle: true,
      platform: "node",
      outdir: "out",
      logLevel: "silent",
    } as const;
    const start = (env = {}) => {
      buildSync({ ...settings, entryPoints, format, ...options });
      return project.node([`out/${entryPoints[0].replace(".ts", ".js")}`], env);
    };
    return { project, start };
  }
  const external = ["millrace"];

  test.each([
    [
      "with millrace in it is refused",
      "script.ts",
      {},
      "",
      /Error: millrace cannot be bundled.*--external:millrace/,
      0,
    ],
    ["of a server is refused", "server.ts", { external }, "", /start that server again.*--external:/, 1],
    ["of a minified server is refused", "server.ts", { external, minify: true }, "", /start that server again/, 1],
    ["of a script says that workers run it", "script.ts", { external }, "600 0\n", /each worker runs that again/, 2],
  ])("%s", async (_, entry, options, stdout, said, boots) => {
    const { project, start } = bundled([entry], options);
    expect(await start()).toMatchObject({ stdout, stderr: expect.stringMatching(said) });
    expect(project.notes()).toHaveLength(boots);
  });

  test.each([
    ["apart from the tasks", ["server.ts", "tasks.ts"], { external: [...external, "./tasks.js"], minify: true }, {}],
    ["that runs them inline", ["server.ts"], { external }, { MILLRACE_ISOLATION: "inline" }],
  ])("of a server %s boots once, and its cache follows an edit", async (_, entries, options, env) => {
    const { project, start } = bundled(entries, options);
    expect(await start(env)).toMatchObject({ stdout: "600 0\n", stderr: "" });
    expect(project.notes()).toEqual(["boot"]);
    expect((await start(env)).stdout).toBe("600 1\n");
    project.edit("helper.cjs", "100", "7");
    expect((await start(env)).stdout).toBe("42 0\n");
  });
});

const JEST_FILES = {
  "package.json": "{}",
  "helper.js": "exports.scale = (x) => x * 100;",
  "__mocks__/helper.js": "exports.scale = () => -1;",
  "tasks.js": `
    const { task } = require("millrace");
    const { scale } = require("./helper");
    exports.one = task("one", ({ x = 6 }) => ({ total: scale(x) }));
    const make = (k) => task("made", () => ({ total: k }));
    exports.made = make(scale(6));`,
  "setup.js": `if (process.env.MOCK) jest.mock("./helper");`,
  "jest.config.js": `module.exports = { setupFiles: ["./setup.js"], cacheDirectory: ".cache" };`,
  "a.test.js": `
    const { run } = require("millrace");
    const { runTest } = require("millrace/testing");
    const { one } = require("./tasks");
    const here = process.env.MOCK ? -1 : 600;
    test("runTest", async () => expect((await runTest(one)).outputs).toStrictEqual({ total: here }));
    test.each([["inline", here], ["thread", 600], ["process", 600]])("%s", async (isolation, total) => {
      const { outputs } = await run(one, { isolation, quiet: true, workers: 1, force: isolation === "process" ? ["one"] : [] });
      expect(outputs).toStrictEqual({ total });
    }, 60000);`,
};

/** Each task gives K, which it gets in its own way. */
const RUNTIME_PROGRAM = `
  import { readFileSync } from "node:fs";
  import { run, task } from "millrace";
  const path = () => ["k", "txt"].join(".");
  const make = (k: string) => task("captures", () => ({ k }));
  const tasks = [
    make(process.argv[3]),
    task("file", () => ({ k: readFileSync(path(), "utf8") })),
    task("variable", () => ({ k: process.env.K })),
    task("own", async () => ({ k: typeof Bun === "object" ? await Bun.file(path()).text() : Deno.readTextFileSync(path()) })),
  ];
  for (const one of tasks) console.log((await run(one, { isolation: process.argv[2], quiet: true, workers: 1 })).outputs.k);`;

const route = (head: string, load: string, options: string) => `
  import { run } from "millrace";
  ${head}
  export const dynamic = "force-dynamic";
  export async function GET() {
    ${load}
    return Response.json(await run(one, { quiet: true, ${options} }).then((r) => [r.outputs.total, r.counts.cached], (e) => e.message));
  }`;
const NEXT_FILES = {
  "next.config.js": `module.exports = { serverExternalPackages: ["millrace"] };`,
  "tasks.mjs": `import { task } from "millrace"; export const one = task("one", () => ({ total: 600 }));`,
  "app/bundled/route.js": route(`import { one } from "../../tasks.mjs";`, "", ""),
  "app/inline/route.js": route(`import { one } from "../../tasks.mjs";`, "", `isolation: "inline"`),
  "app/apart/route.js": route(
    `import { pathToFileURL } from "node:url";`,
    `const { one } = await import(/* webpackIgnore: true */ pathToFileURL("tasks.mjs").href);`,
    "",
  ),
};

const skipped = skipsUnless(TEST_ALL, "the tests of jest, Yarn, Bun, Deno and Next", "only .ci/run installs those");

describe.skipIf(skipped)("the installed package", () => {
  let root: string;
  const exec = async (folder: string, command: string, args: string[], env = {}) => {
    const options = { cwd: join(root, folder), env: { ...process.env, ...OFFLINE, ...env } };
    return (await promisify(execFile)(command, args, options)).stdout;
  };
  const yarn = (node: string, args: string[], env = {}) =>
    exec("yarn", node, [join(TOOLS, "@yarnpkg/cli-dist/bin/yarn.js"), ...args], {
      PATH: dirname(node) + delimiter + process.env.PATH,
      YARN_GLOBAL_FOLDER: join(root, "yarn-global"),
      YARN_ENABLE_IMMUTABLE_INSTALLS: "false",
      ...env,
    });
  const installed = (files) => new Project(files, join(root, "npm/node_modules"));

  beforeAll(async () => {
    root = realpathSync(mkdtempSync(join(tmpdir(), "millrace-deploying-")));
    const packed = await exec(".", "npm", ["pack", ROOT, "--ignore-scripts", "--silent"]);
    const dependencies = { millrace: `file:../${packed.trim().split("\n").at(-1)}` };
    writeFiles(join(root, "npm"), { "package.json": JSON.stringify({ dependencies }) });
    writeFiles(join(root, "yarn"), {
      ...SOURCES,
      "package.json": JSON.stringify({ type: "module", dependencies }),
      "yarn.lock": "",
      "test.js": `
        import { task } from "millrace";
        import { runTest } from "millrace/testing";
        console.log((await runTest(task("one", ({ x = 6n }) => ({ x })))).outputs);`,
    });
    const registry = (await exec(".", "npm", ["config", "get", "registry"])).trim();
    await Promise.all([
      exec("npm", "npm", ["install", "--prefer-offline", "--no-audit"]),
      yarn(process.execPath, ["install"], { YARN_NPM_REGISTRY_SERVER: registry }),
    ]);
  }, 900_000);
  afterAll(() => rmSync(root, { recursive: true, force: true }));

  test.each(Object.keys(NODES))("works under Plug'n'Play on %s", async (node) => {
    rmSync(join(root, "yarn/.millrace"), { recursive: true, force: true });
    expect(await yarn(NODES[node], ["millrace", "run", "tasks.ts#flow", "--quiet", "--workers=1"])).toContain(
      "total: 600",
    );
    expect(await yarn(NODES[node], ["node", "test.js"])).toBe("{ x: 6n }\n");
  });

  test.each(Object.keys(NODES))("works under jest on %s, where a mock leaves nothing in the cache", async (node) => {
    const project = installed(JEST_FILES);
    project.execPath = NODES[node];
    for (const MOCK of node === "this Node" ? ["1", ""] : ["1"]) {
      const { code, stderr } = await project.node([join(TOOLS, "jest/bin/jest.js"), "-i"], { MOCK });
      expect(code, stderr).toBe(0);
    }
  });

  test("does not store a worker's result under a value that a jest mock made", async () => {
    const start = `require("millrace").run(require("./tasks").made, { quiet: true, workers: 1 })`;
    const project = installed({
      ...JEST_FILES,
      "a.test.js": `test("made", () => ${start}, 60000);`,
      "main.js": `${start}.then(({ outputs }) => console.log(outputs.total));`,
    });
    expect((await project.node([join(TOOLS, "jest/bin/jest.js"), "-i"], { MOCK: "1" })).code).toBe(0);
    project.write({ "helper.js": JEST_FILES["__mocks__/helper.js"] });
    expect((await project.node(["main.js"])).stdout).toBe("-1\n");
  });

  function on(runtime: string, files) {
    const project = installed(files);
    project.execPath = join(TOOLS, ".bin", runtime);
    const flags = runtime === "deno" ? ["run", "-A"] : [];
    const env = { ...OFFLINE, DENO_DIR: join(root, "deno") };
    return { project, start: (args: string[], more = {}) => project.node([...flags, ...args], { ...env, ...more }) };
  }

  test.each([
    ["deno", "thread"],
    ["deno", "inline"],
    ["bun", "inline"],
  ])("gives no stale result on %s with %s isolation", async (runtime, isolation) => {
    const { project, start } = on(runtime, { "main.ts": RUNTIME_PROGRAM });
    for (const K of ["1", "2"]) {
      project.write({ "k.txt": K });
      expect(await start(["main.ts", isolation, K], { K })).toMatchObject({ stdout: `${K}\n`.repeat(4), code: 0 });
    }
  });

  const command = ["node_modules/millrace/bin/millrace.cjs", "run", "tasks.ts#flow", "--quiet"];

  test("runs the command on Deno, which loads add-ons after the hooks", async () => {
    const { start } = on("deno", SOURCES);
    expect((await start([...command, "--isolation=process", "--workers=1"])).stdout).toContain("total: 600");
  });

  test("refuses workers on Bun, where the command runs inline", async () => {
    const { start } = on("bun", SOURCES);
    expect(await start(command)).toMatchObject({ code: 2, stderr: expect.stringContaining('isolation: "inline"') });
    expect((await start([...command, "--isolation=inline"])).stdout).toContain("total: 600");
  });

  // The build takes as long as all the rest.
  test.runIf(process.env.TEST_ALL === "next")(
    "refuses tasks that Next has bundled, and runs them inline or from their own file",
    async () => {
      writeFiles(join(root, "npm"), NEXT_FILES);
      for (const name of ["next", "react", "react-dom"])
        symlinkSync(join(TOOLS, name), join(root, "npm/node_modules", name));
      const next = join(TOOLS, "next/dist/bin/next");
      // Turbopack refuses links that lead out of the project.
      await exec("npm", process.execPath, [next, "build", "--webpack"]);
      const site = Object.assign(new Project(), { dir: join(root, "npm") });
      const server = site.start([next, "start", "-H", "127.0.0.1", "-p", "0"], OFFLINE);
      await until(() => server.output.stdout.includes("Ready"));
      const [address] = /http:\/\/127\.0\.0\.1:\d+/.exec(server.output.stdout);
      const answers = [];
      for (const path of ["bundled", "inline", "inline", "apart", "apart"])
        answers.push(await (await fetch(`${address}/${path}`)).json());
      expect(answers).toEqual([expect.stringContaining("webpackIgnore"), [600, 0], [600, 0], [600, 0], [600, 1]]);
    },
    180_000,
  );
});
