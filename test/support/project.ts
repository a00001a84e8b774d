import { spawn } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = join(dirname(fileURLToPath(import.meta.url)), "../..");
export const CLI = join(ROOT, "dist/cli.cjs");

/** Starts a pipeline file. `note(text)` appends a line that `Project.notes()` reads, from any worker. */
export const PRELUDE = `
import { after, dryRun, expandConfig, fallback, file, gather, match, pipeline, registerCodec, run, share, sweep, task, when, zip } from "millrace";
import * as fs from "node:fs";
const note = (text) => fs.appendFileSync("notes.txt", text + "\\n");
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const block = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const range = (length) => Array.from({ length }, (_, i) => i);
`;

/** What would change a run, and extra certificates, which no test needs and which cost each process 50 ms to read. */
const NOT_INHERITED = /^(MILLRACE_|CUDA_|FORCE_COLOR|NODE_EXTRA_CA_CERTS)/;

/** The environment for a process that a test starts. */
export const inheritedEnv = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name)));

export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "millrace-test-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** Writes text by path, making the folders on the way. Gives `folder`. */
export function writeFiles(folder: string, files: Record<string, string>) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Waits for something that another process does. */
export async function until(condition, what = String(condition), ms = 60_000) {
  for (const deadline = Date.now() + ms; !(await condition()); await new Promise((r) => setTimeout(r, 10))) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for: ${what}`);
  }
}

/** A user's folder with the built package installed in it. It is removed when the test ends. */
export class Project {
  dir = temporaryFolder();

  /** The Node that `start` runs. */
  execPath = process.execPath;

  /** `nodeModules` is the folder of a real install, to use in place of a link to this repository. */
  constructor(files = {}, nodeModules?: string) {
    if (!nodeModules) mkdirSync(this.path("node_modules"));
    symlinkSync(nodeModules ?? ROOT, this.path(nodeModules ? "node_modules" : "node_modules/millrace"), "junction");
    this.write({ "package.json": '{ "type": "module" }', ...files });
  }

  /** A project whose `pipeline.ts` is the prelude and then `source`. */
  static of(source, files = {}) {
    return new Project({ "pipeline.ts": PRELUDE + source, ...files });
  }

  path(name) {
    return join(this.dir, name);
  }

  write(files) {
    writeFiles(this.dir, files);
  }

  read(name) {
    return readFileSync(this.path(name), "utf8");
  }

  edit(name, from, to) {
    if (!this.read(name).includes(from)) throw new Error(`${name} does not contain ${from}`);
    this.write({ [name]: this.read(name).replace(from, () => to) });
  }

  notes() {
    return existsSync(this.path("notes.txt")) ? this.read("notes.txt").split("\n").slice(0, -1) : [];
  }

  /** The notes so far, sorted. The next call starts afresh. */
  takeNotes() {
    const notes = this.notes().sort();
    rmSync(this.path("notes.txt"), { force: true });
    return notes;
  }

  /** Starts `node ...args` in the project. `done` gives its exit code and output. */
  start(args, env = {}) {
    const options = { cwd: this.dir, env: { ...inheritedEnv(), ...env } };
    const child = spawn(this.execPath, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
    onTestFinished(() => void child.kill("SIGKILL"));
    const output = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"])
      child[stream].setEncoding("utf8").on("data", (t) => (output[stream] += t));
    const done = new Promise((resolve) => child.on("close", (code, signal) => resolve({ code, signal, ...output })));
    return { child, output, done };
  }

  node(args, env) {
    return this.start(args, env).done;
  }

  cli(args, env) {
    return this.node([CLI, ...args], env);
  }

  /** `millrace run pipeline.ts --json`, on two workers unless the flags say otherwise. Gives the result, with `code` and `stderr`. */
  async run(flags = [], env = {}) {
    const workers = flags.includes("--workers") || flags.includes("--resource") ? [] : ["--workers", "2"];
    const { code, stdout, stderr } = await this.cli(["run", "pipeline.ts", "--json", ...workers, ...flags], env);
    if (!stdout) throw new Error(`millrace exited with ${code} and no result:\n${stderr}`);
    return { ...JSON.parse(stdout), code, stderr };
  }
}

/** The parsed lines of each log file in `logDir`. */
export function logsIn(logDir) {
  const lines = (name) => readFileSync(join(logDir, name), "utf8").split("\n").slice(0, -1);
  return Object.fromEntries(readdirSync(logDir).map((name) => [name, lines(name).map((line) => JSON.parse(line))]));
}

/** The values of a gathered output. */
export const valuesOf = (gathered) => gathered.map(({ value }) => value);
