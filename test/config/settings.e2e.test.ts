import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { Project } from "../support/project.js";

const FILE = "millrace.config.json";
const WHERE = `const t = task("t", (_, ctx) => ({ project: ctx.info.project, on: ctx.resource }), { cache: false });
  const p = pipeline("p", () => t());`;
const json = (value) => JSON.stringify(value, null, 2);

async function settingsIn(project, flags = [], env = {}) {
  const { stdout, stderr, code } = await project.cli(["config", "--json", ...flags], env);
  expect([code, stderr]).toEqual([0, ""]);
  return JSON.parse(stdout).settings;
}

test("each value comes from the highest source that has it, which is named", async () => {
  const project = new Project({
    [FILE]: json({ version: 1, workers: 1, project: "file", graceMs: 1, logLevel: "warn", quiet: true }),
    ".env": "OTHER=1\nMILLRACE_WORKERS=2\nMILLRACE_PROJECT=dotenv\nexport MILLRACE_GRACE_MS='2' # why\n",
  });
  const env = { MILLRACE_WORKERS: "3", MILLRACE_PROJECT: "env", MILLRACE_LOG_LEVEL: "", MILLRACE_CORPUS: "x" };
  const lists = { MILLRACE_RESOURCES: "cpu, gpu:0", MILLRACE_KEEP_GOING: "1" };
  expect(await settingsIn(project, ["-w", "4", "--no-quiet"], { ...env, ...lists })).toMatchObject({
    workers: { value: 4, source: "flag", place: "--workers" },
    quiet: { value: false, source: "flag", place: "--no-quiet" },
    project: { value: "env", source: "environment", place: "MILLRACE_PROJECT" },
    resources: { value: ["cpu", "gpu:0"] },
    keepGoing: { value: true },
    graceMs: { value: 2, source: ".env", place: ".env:4" },
    logLevel: { value: "warn", source: "file", place: `${FILE}:6` },
    store: { value: ".millrace", source: "default", place: null },
  });
});

test("--config comes before MILLRACE_CONFIG, and paths count from the file's folder", async () => {
  const project = new Project({
    [FILE]: "not read",
    "a/c.json": json({ store: "../cache", context: ["values.json", "~/mine.json"] }),
    "b/c.json": json({ store: "memory" }),
  });
  const env = { MILLRACE_CONFIG: "b/c.json", HOME: project.path("home"), USERPROFILE: project.path("home") };
  expect(await settingsIn(project, ["--config", "a/c.json"], env)).toMatchObject({
    store: { value: project.path("cache") },
    context: { value: [project.path("a/values.json"), project.path("home/mine.json")] },
  });
  expect((await settingsIn(project, [], env)).store).toEqual({ value: "memory", source: "file", place: "b/c.json:2" });
});

test("a run follows the file, and the readers find its store", async () => {
  const resource = { id: "db", kind: "sql", password: "hunter2" };
  const project = Project.of(`${WHERE} export default p;`, {
    [FILE]: json({ store: "kept", project: "one", resources: [resource], quiet: true, isolation: "inline" }),
  });
  const { outputs, stderr } = await project.run();
  expect([outputs, stderr]).toEqual([{ project: "one", on: resource }, ""]);
  expect((await project.run(["--no-quiet", "--project", "two"])).stderr).not.toBe("");
  const commands = [["runs"], ["results", "t"], ["lineage", "t"], ["gc", "-n"]];
  const [runs, results, lineage, gc] = await Promise.all(
    commands.map(async (command) => JSON.parse((await project.cli([...command, "--json"])).stdout)),
  );
  expect(runs.map((run) => run.project)).toEqual(["two", "one"]);
  expect([results.length, lineage.length, gc.keptBytes > 0]).toEqual([1, 1, true]);
  expect(existsSync(project.path(".millrace"))).toBe(false);
});

test("the library reads the variables, but no file", async () => {
  const project = Project.of(
    `${WHERE} console.log(JSON.stringify((await run(p, { store: "memory", isolation: "inline" })).outputs));`,
    { [FILE]: json({ project: "file" }), ".env": "MILLRACE_PROJECT=dotenv" },
  );
  project.write({ "script.mjs": project.read("pipeline.ts") });
  const env = { MILLRACE_RESOURCES: "disk:1", MILLRACE_ISOLATION: "overridden", MILLRACE_OTHER: "1" };
  const { stdout } = await project.node(["script.mjs"], env);
  expect(JSON.parse(stdout)).toEqual({ project: "default", on: { id: "disk:1", kind: "disk" } });
});

test("all problems come at once, each with its place", async () => {
  const project = new Project({
    [FILE]: json({ resources: [{ id: 1, token: "hunter2" }], worker: 2, force: "all", "\x1b[2J": 1, context: ["no"] }),
    ".env": "MILLRACE_STORE folder\nMILLRACE_QUIET=maybe\nMILLRACE_PROJET=x",
  });
  const env = { MILLRACE_WORKER: "2", MILLRACE_RESOURCES: "[cpu]", MILLRACE_STORE: "ftp://me:hunter2@host" };
  const { code, stderr } = await project.cli(["run", "absent.ts", "--isolation", "fork"], env);
  expect(code).toBe(2);
  for (const text of [
    `${FILE}:2: resources must be a list of resources`,
    `${FILE}:8: Unknown key "worker". Did you mean "workers"?`,
    `${FILE}:9: Unknown key "force". That belongs to one run: give it with --force.`,
    `${FILE}:10: Unknown key "\\u001b[2J"`,
    `${FILE}:11: There is no context file ${project.path("no")}`,
    ".env:1: Write this line as MILLRACE_STORE=VALUE.",
    ".env:2: MILLRACE_QUIET must be true or false, not 'maybe'.",
    '.env:3: Unknown environment variable MILLRACE_PROJET. Did you mean "MILLRACE_PROJECT"?',
    'Unknown environment variable MILLRACE_WORKER. Did you mean "MILLRACE_WORKERS"?',
    "MILLRACE_RESOURCES is not valid JSON",
    "MILLRACE_STORE: There is no store for ftp://",
    "--isolation must be one of",
  ])
    expect(stderr).toContain(text);
  expect(stderr).not.toContain("hunter2");
});

test.each([
  ["c.json", '{\n  "workers": 2,\n}', "--config c.json: Line 2, column 15: JSON allows no comma"],
  ["c.json", '{ "version": 2, "later": 1 }', 'c.json:1: "version" must be 1, not 2. Upgrade millrace'],
  ["c.json", "[]", "must hold one object"],
  ["c.json", "", "The file is empty"],
  ["c.mjs", "export default {};", "It is read as data, and never run."],
  ["absent.json", undefined, "--config absent.json: There is no file"],
])("%s holding %j is refused", async (name, text, message) => {
  const project = new Project(text === undefined ? {} : { [name]: text });
  const { code, stderr } = await project.cli(["runs", "--config", name]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  expect(stderr).not.toContain("problems");
});

test.each([
  ["UTF-8 with a mark", (text) => `\ufeff${text}`],
  ["UTF-16LE", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["UTF-16BE without a mark", (text) => Buffer.from(text, "utf16le").swap16()],
])("files in %s with CRLF read the same", async (_, encode) => {
  const project = new Project({
    [FILE]: encode('{\r\n"project": "été"\r\n}\r\n'),
    ".env": encode("MILLRACE_STORE=dépôt\r\n  # a note\r\nMILLRACE_WORKERS=3\r\n"),
  });
  expect(await settingsIn(project)).toMatchObject({
    project: { value: "été", place: `${FILE}:2` },
    store: { value: "dépôt" },
    workers: { value: 3, place: ".env:3" },
  });
});

test("neither form of config shows a secret or a control character", async () => {
  const resources = [{ id: "db", kind: "sql", login: { apiKey: "hunter2" } }];
  const project = new Project({ [FILE]: json({ store: "redis://me:hunter2@host/0", resources, project: "a\x9bb" }) });
  for (const flags of [[], ["--json"]]) {
    const { stdout } = await project.cli(["config", ...flags]);
    expect(stdout).toContain("redis://me:***@host/0");
    expect(stdout).toContain("a\\u009bb");
    expect(stdout).not.toContain("hunter2");
  }
});

test("a variable that is nothing like a setting is left to whoever set it", async () => {
  expect((await new Project().cli(["config"], { MILLRACE_SERVICE_HOST: "x", MILLRACE_PORT: "1" })).code).toBe(0);
});
