import { describe, expect, test } from "vitest";
import { logsIn, Project } from "../support/project.js";

const linesOf = ({ logDir }) => Object.values(logsIn(logDir)).flat();

/** A task that gives what `body` returns, or the fields of what it throws. */
const trying = (cases: Record<string, string>) => `
  const t = task("t", async (_, ctx) => {
    const outcome = (call) => call().catch((e) => ({ ...e, message: e.message, stderr: e.stderr, isError: true }));
    return { ${Object.entries(cases).map(([name, call]) => `${name}: await outcome(async () => ${call})`)} };
  }, { cache: false });
  export default pipeline("p", () => t());`;

describe.each(["thread", "process", "inline"])("ctx.exec in a %s worker", (isolation) => {
  test("gives the output, and logs each line under its instance", async () => {
    const result = await Project.of(
      `
      const t = task("t", async ({ i }, { exec }) => ({
        got: await exec("sh", ["-c", 'printf "out $0 100%%s"; echo; echo err $0 > /dev/stderr; printf last', i]),
      }), { concurrency: 3, setup: ({ exec }) => exec("echo", ["ready"]), teardown: (_, ctx) => ctx.exec("echo", ["bye"]) });
      export default pipeline("p", () => t({ i: sweep(range(6)) }));`,
    ).run(["--isolation", isolation]);
    const lines = linesOf(result);
    for (const [i, { value }] of result.outputs.got.entries()) {
      expect(value).toEqual({ stdout: `out ${i} 100%s\nlast`, stderr: `err ${i}\n`, exitCode: 0 });
      const own = lines.filter(({ instance }) => instance === `t[${i}]`).map(({ stream, msg }) => `${stream}: ${msg}`);
      expect(own.sort()).toEqual([`stderr: err ${i}`, "stdout: last", `stdout: out ${i} 100%s`]);
    }
    expect(result.outputs.got).toHaveLength(6);
    expect(lines).toContainEqual(expect.objectContaining({ instance: "t setup", msg: "ready" }));
    expect(lines).toContainEqual(expect.objectContaining({ instance: "t teardown", msg: "bye" }));
  });

  test("gives the program the worker's device", async () => {
    const project = Project.of(trying({ device: `ctx.exec("printenv", ["CUDA_VISIBLE_DEVICES"])` }));
    const { outputs } = await project.run(["--isolation", isolation, "--resource", "gpu:3"]);
    expect(outputs.device.stdout).toBe("3\n");
  });
});

test("options", async () => {
  const project = Project.of(
    trying({
      words: `ctx.exec("printf", ["[%s]", "$HOME; *", "", 1.5])`,
      input: `ctx.exec("cat", ["/dev/stdin"], { input: "é\\n" })`,
      unread: `ctx.exec("true", [], { input: new Uint8Array(2 ** 22) })`,
      noInput: `ctx.exec("cat")`,
      files: `ctx.exec("tr", ["a-z", "A-Z"], { inputFile: "data/in.txt", outputFile: "out/up.txt" })`,
      cwd: `ctx.exec("ls", [], { cwd: "data" })`,
      env: `ctx.exec("sh", ["-c", "echo $A $B \${C-none}"], { env: { A: 1, C: undefined } })`,
      quiet: `ctx.exec("seq", [300000], { quiet: true }).then(({ stdout }) => stdout.split("\\n").length)`,
      kept: `ctx.exec("sh", ["-c", "exit 3"], { reject: false })`,
      killed: `ctx.exec("sh", ["-c", "kill -9 $$"], { reject: false })`,
    }),
    { "data/in.txt": "abc" },
  );
  const result = await project.run([], { B: "b", C: "c" });
  expect(result.outputs).toMatchObject({
    words: { stdout: "[$HOME; *][][1.5]" },
    input: { stdout: "é\n" },
    unread: { exitCode: 0 },
    noInput: { stdout: "" },
    files: { stdout: "" },
    cwd: { stdout: "in.txt\n" },
    env: { stdout: "1 b none\n" },
    quiet: 300001,
    kept: { exitCode: 3 },
    killed: { exitCode: 137 },
  });
  expect(project.read("out/up.txt")).toBe("ABC");
  expect(linesOf(result).map(({ msg }) => msg)).toEqual(["[$HOME; *][][1.5]", "é", "in.txt", "1 b none"]);
});

test("output is logged where there is no mkfifo, and process.env may be passed on", async () => {
  const inherit = `void process.getBuiltinModule("child_process").execSync("echo one", { stdio: "inherit" })`;
  const project = Project.of(trying({ inherit, exec: `ctx.exec("/bin/sh", ["-c", "echo $A"], { env: process.env })` }));
  const result = await project.run(["--isolation", "process"], { PATH: "/nowhere", A: "two" });
  expect(result.outputs.exec.stdout).toBe("two\n");
  expect(linesOf(result).map(({ instance, msg }) => `${instance} ${msg}`)).toEqual(["t one", "t two"]);
});

test("failures name their cause", async () => {
  const cases = {
    code: [`ctx.exec("sh", ["-c", "seq 30 >&2; exit 3"])`, /exited with code 3\. The end of its stderr:\n21\n.*\n30$/s],
    signal: [`ctx.exec("sh", ["-c", "kill -SEGV $$"])`, /was ended by SIGSEGV/],
    missing: [`ctx.exec("no-such-program")`, /"no-such-program" could not be started: it was not found on the PATH/],
    line: [`ctx.exec("echo hello", [], { reject: false })`, /no shell/],
    script: [`ctx.exec("./package.json")`, /not executable/],
    cwd: [`ctx.exec("ls", [], { cwd: "nowhere" })`, /nowhere, is no folder/],
    inputFile: [`ctx.exec("cat", [], { inputFile: "nothing.txt" })`, /nothing\.txt/],
    same: [`ctx.exec("sort", [], { inputFile: "package.json", outputFile: "./package.json" })`, /would empty/],
    argument: [`ctx.exec("echo", ["a", undefined])`, /Argument 2 must be a string or a number, not undefined/],
    option: [`ctx.exec("echo", [], { shell: true })`, /shell/],
    order: [`ctx.exec("echo", { cwd: "." })`, /a list of arguments and then options/],
    endless: [`ctx.exec("cat", ["/dev/zero"], { quiet: true })`, /more than 128 MB.*outputFile/],
  } as const;
  const calls = Object.fromEntries(Object.entries(cases).map(([name, [call]]) => [name, call]));
  const { outputs } = await Project.of(trying(calls)).run();
  for (const [name, [, message]] of Object.entries(cases)) expect(outputs[name].message, name).toMatch(message);
  expect(outputs.code).toMatchObject({ name: "ProgramError", exitCode: 3, stderr: expect.stringMatching(/^1\n2\n/) });
  expect(outputs.missing.code).toBe("ENOENT");
});

test("the cache counts the files that a program is given, and no variable", async () => {
  const project = Project.of(
    `const script = task("script", (_, ctx) => (note("script"), ctx.exec("sh", ["job.sh"])));
     const piped = task("piped", (_, ctx) => (note("piped"), ctx.exec("cat", [], { inputFile: "in.txt", outputFile: "out.txt" })));
     const prepared = task("prepared", (_, ctx) => (note("prepared"), ctx.state), { setup: (ctx) => ctx.exec("cat", ["model.txt"]) });
     const many = task("many", async (_, ctx) => { note("many"); for (const i of range(120)) await ctx.exec("true"); });
     export default pipeline("p", () => (piped(), many(), { script: script().stdout, model: prepared().stdout }));`,
    { "job.sh": "cat words.txt", "words.txt": "one", "in.txt": "a", "model.txt": "m" },
  );
  const ran = async (files, env = {}) => (project.write(files), await project.run([], env), project.takeNotes());
  expect(await ran({})).toEqual(["many", "piped", "prepared", "script"]);
  expect(await ran({}, { SOMETHING: "new", NODE_V8_COVERAGE: "", PATH: `${process.env.PATH}:/x` })).toEqual([]);
  expect(await ran({ "words.txt": "two", "in.txt": "bb" })).toEqual(["piped", "script"]);
  expect(await ran({ "model.txt": "new", "out.txt": "spoilt" })).toEqual(["piped", "prepared"]);
  expect((await project.run()).outputs).toEqual({ script: "two", model: "new" });
  expect(project.read("out.txt")).toBe("bb");
});

test("runTest gives ctx.exec", async () => {
  const project = new Project({
    "main.mjs": `
      import { task } from "millrace";
      import { runTest } from "millrace/testing";
      const { outputs, logs } = await runTest(task("t", (_, ctx) => ctx.exec("echo", ["hi"])));
      console.log(JSON.stringify({ outputs, logs }));`,
  });
  expect(JSON.parse((await project.node(["main.mjs"])).stdout)).toMatchObject({
    outputs: { stdout: "hi\n" },
    logs: [{ instance: "t", level: "info", message: "hi", fields: { stream: "stdout" } }],
  });
});
