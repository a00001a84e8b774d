// `ctx.exec`. Ending its program is left to `Programs`, as for any other.
import { spawn, type ChildProcess } from "node:child_process";
import { closeSync, mkdirSync, openSync, rmSync, statSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { dirname, resolve } from "node:path";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import type { ExecOptions, ExecResult } from "../src/model/context.js";
import { unobserved } from "../src/observe/intercept.js";
import { isPlainObject } from "../src/util/objects.js";
import * as rules from "../src/util/rules.js";
import { messageOf, show } from "../src/util/text.js";
import { asSystemVariables, isWindows } from "../src/util/windows.js";
import { windowsCommand, type Command } from "./batch-file.js";
import { now } from "./clock.js";
import { Lines, readReady } from "./lines.js";
import type { StreamName } from "./program-output.js";
import type { Starter } from "./programs.js";

const MOST_BYTES = 2 ** 27;
const LONGEST_WAIT_MS = 50;
const LAST_LINES = 10;
const LONGEST_QUOTE = 500;

const isWord = (value: unknown): boolean => typeof value === "string" || Number.isFinite(value);
/** `process.env` is no plain object. */
const isRecord = (value: unknown): value is object => Object.prototype.toString.call(value) === "[object Object]";
const isFlag = (value: unknown): boolean => typeof value === "boolean";

const RULES: Record<keyof ExecOptions, rules.Rule> = {
  cwd: ["the path of a folder", rules.isName],
  env: [
    "an object of strings",
    (value) => isRecord(value) && Object.values(value).every((item) => item === undefined || isWord(item)),
  ],
  input: ["a string or bytes", (value) => typeof value === "string" || value instanceof Uint8Array],
  inputFile: ["the path of a file", rules.isName],
  outputFile: ["the path of a file", rules.isName],
  quiet: ["true or false", isFlag],
  reject: ["true or false", isFlag],
};

class ProgramError extends Error {
  override name = "ProgramError";
}

function check(program: unknown, args: unknown, options: unknown): void {
  const usage = 'as in ctx.exec("python3", ["train.py"], { cwd: "model" })';
  if (!rules.isName(program) || !Array.isArray(args) || !isPlainObject(options))
    throw new TypeError(`ctx.exec takes a program, a list of arguments and then options, ${usage}.`);
  const problems = rules.checkOptions(options, RULES);
  const wrong = args.findIndex((arg) => !isWord(arg));
  if (wrong >= 0) problems.push(`Argument ${wrong + 1} must be a string or a number, not ${show(args[wrong])}.`);
  if (options.input !== undefined && options.inputFile !== undefined)
    problems.push("Give input or inputFile, not both.");
  if (problems.length > 0) throw new TypeError(`ctx.exec(${show(program)}): ${problems.join(" ")}`);
}

const clip = (text: string): string => (text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}...` : text);

function startFailure(program: string, cwd: string | undefined, error: unknown): Error {
  const { code } = error as NodeJS.ErrnoException;
  let reason = messageOf(error);
  if (code === "EACCES") reason = "it is not executable. Use chmod +x, or run it through its interpreter.";
  if (code === "ENOENT") {
    reason = /[\\/]/.test(program)
      ? `there is no ${resolve(cwd ?? "", program)}, or no interpreter as its first line names.`
      : "it was not found on the PATH. Install it, or give its path.";
    if (/\s/.test(program)) reason += " There is no shell, so its arguments go in a list of their own.";
  }
  return Object.assign(new ProgramError(`The program "${program}" could not be started: ${reason}`), { code });
}

const buffer = Buffer.allocUnsafe(2 ** 16);

/** Reads a pipe to its end, and closes it. A stream would close it unseen, and then a thread closes it again as it ends. */
async function* chunksOf(fd: number, child: ChildProcess): AsyncGenerator<Buffer> {
  let [waitMs, wake] = [1, (): void => {}];
  let timer: NodeJS.Timeout | undefined;
  child.once("exit", () => (clearTimeout(timer), (waitMs = 1), wake()));
  try {
    for (let size; (size = readReady(fd, buffer)) !== 0;) {
      if (size > 0) yield Buffer.from(buffer.subarray(0, size));
      await new Promise<void>((resolve) =>
        size > 0 ? setImmediate(resolve) : (timer = setTimeout((wake = resolve), waitMs)),
      );
      waitMs = size > 0 ? 1 : Math.min(waitMs + 1, LONGEST_WAIT_MS);
    }
  } finally {
    closeSync(fd);
  }
}

/** One of a program's two streams of output. */
class Output {
  private readonly chunks: Buffer[] = [];
  private size = 0;

  /** Past `MOST_BYTES`, it calls `overflow` and drops the oldest. */
  async read(
    stream: AsyncIterable<Buffer> | null,
    log: ((line: string) => void) | undefined,
    overflow?: () => void,
  ): Promise<void> {
    const lines = log && new Lines(log);
    for await (const chunk of stream ?? []) {
      lines?.write(chunk);
      this.chunks.push(chunk);
      if ((this.size += chunk.length) > MOST_BYTES) overflow?.();
      while (this.size > MOST_BYTES) this.size -= this.chunks.shift()!.length;
    }
    lines?.flush();
  }

  get text(): string {
    return Buffer.concat(this.chunks).toString();
  }
}

function failure(command: string, result: ExecResult, signal: NodeJS.Signals | null): Error {
  let message = `\`${command}\` ${signal ? `was ended by ${signal}` : `exited with code ${result.exitCode}`}.`;
  if (signal === "SIGKILL") message += " If nobody killed it, the system ran out of memory.";
  const name = result.stderr.trim() ? "stderr" : "stdout";
  const last = result[name]
    .slice(-(2 ** 16))
    .split(/[\r\n]+/)
    .filter((line) => line.trim())
    .slice(-LAST_LINES);
  if (last.length > 0) message += ` The end of its ${name}:\n${last.map(clip).join("\n")}`;
  const error = Object.assign(new ProgramError(message), { exitCode: result.exitCode, signal });
  // They may be long, and a logger prints all that it can list.
  return Object.defineProperties(error, { stdout: { value: result.stdout }, stderr: { value: result.stderr } });
}

/** The program's descriptors, which the caller closes once it has them, and our ends of those that are pipes. */
function openStreams({ programs }: Starter, { input, inputFile, outputFile }: ExecOptions, opened: number[]) {
  const { output } = programs;
  const open = (path: string, flags: string): number => opened[opened.push(openSync(path, flags)) - 1]!;
  let stdin: number | "ignore" = inputFile === undefined ? "ignore" : open(inputFile, "r");
  if (input !== undefined) {
    // From a file, the program may read as little as it likes, and may open /dev/stdin.
    const path = output.newPath();
    writeFileSync(path, input);
    stdin = open(path, "r");
    rmSync(path);
  }
  if (outputFile !== undefined) mkdirSync(dirname(outputFile), { recursive: true });
  const file = outputFile === undefined ? undefined : open(outputFile, "w");
  const pipes = [file === undefined ? output.openPipe() : undefined, output.openPipe()];
  for (const pipe of pipes) if (pipe) opened.push(pipe.writer);
  return {
    stdio: [stdin, file ?? pipes[0]?.writer ?? ("pipe" as const), pipes[1]?.writer ?? ("pipe" as const)],
    readers: pipes.map((pipe) => pipe?.reader),
  };
}

function start(owner: Starter, program: string, args: string[], options: ExecOptions, giveUp: () => void) {
  const { cwd, input, inputFile, outputFile } = options;
  if (cwd !== undefined && !statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
    throw new ProgramError(`The program "${program}" could not be started: its cwd, ${resolve(cwd)}, is no folder.`);
  if (inputFile !== undefined && outputFile !== undefined && resolve(inputFile) === resolve(outputFile))
    throw new TypeError(`ctx.exec(${show(program)}): outputFile would empty inputFile before it is read.`);
  const trail = owner.currentTrail?.();
  if (trail?.observes) {
    trail.startedProgram([program, ...args], cwd, typeof input === "string" ? input : "", inputFile);
    if (outputFile !== undefined) trail.willWrite(outputFile);
  }
  const { isolation, settings } = owner.programs;
  // Any other worker has them among its own variables.
  const devices = isolation === "inline" &&
    settings.resource.kind === "gpu" && { CUDA_VISIBLE_DEVICES: settings.env.CUDA_VISIBLE_DEVICES };
  // Python would otherwise hold its lines back until it ends.
  const env = asSystemVariables({ PYTHONUNBUFFERED: "1" });
  Object.assign(env, process.env, devices, options.env);
  const opened: number[] = [];
  let readers: (number | undefined)[] = [];
  try {
    const command: Command = isWindows() ? windowsCommand(program, args, cwd ?? "", env) : { file: program, args };
    const streams = openStreams(owner, options, opened);
    readers = streams.readers;
    const begin = (): ChildProcess =>
      spawn(command.file, command.args, {
        cwd,
        env,
        stdio: streams.stdio,
        windowsHide: true,
        windowsVerbatimArguments: command.isVerbatim,
      });
    return { ...owner.programs.own(owner, begin, giveUp), readers };
  } catch (error) {
    for (const reader of readers) if (reader !== undefined) closeSync(reader);
    throw error instanceof DOMException ? error : startFailure(program, undefined, new Error(messageOf(error)));
  } finally {
    for (const fd of opened) closeSync(fd);
  }
}

/**
 * Slurm ends a job by signalling each of its processes, so a program may stop early, and even exit with 0, before our
 * own signal has reached its task. This is how long to wait for that: a small part of the time that the program took.
 */
function doubtMs(tookMs: number): number {
  return unobserved(() => process.env.SLURM_JOB_ID) ? Math.min(Math.max(tookMs / 5, 10), 250) : 0;
}

export async function exec(
  owner: Starter,
  program: string,
  given: readonly (string | number)[] = [],
  options: ExecOptions = {},
): Promise<ExecResult> {
  check(program, given, options);
  const aborted = owner.abortion?.signal;
  const stopIfAborted = (): void => {
    // A task that catches this has not done its work.
    if (aborted?.aborted) owner.heedsSignal = true;
    aborted?.throwIfAborted();
  };
  stopIfAborted();
  if (owner.ended)
    throw new Error(`ctx.exec(${show(program)}) was called after its task had ended. Await it inside the task.`);
  const args = given.map(String);
  const command = clip(
    [program, ...args].map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : JSON.stringify(word))).join(" "),
  );
  let [isGivenUp, isTooLong] = [false, false];
  const { child, readers, kill, done } = unobserved(() =>
    start(owner, program, args, options, () => (isGivenUp = true)),
  );

  const logAs = (stream: StreamName, level: "info" | "warn") =>
    options.quiet ? undefined : (line: string): void => owner.log[level]({ stream }, "%s", line);
  const [stdout, stderr] = [new Output(), new Output()];
  const startedAt = now();
  const [end] = await Promise.all([
    new Promise<Error | [number | null, NodeJS.Signals | null]>((settle) =>
      child.on("error", settle).on("exit", (...status) => {
        const ms = aborted?.aborted === false ? doubtMs(now() - startedAt) : 0;
        if (ms > 0) setTimeout(settle, ms, status);
        else settle(status);
      }),
    ),
    stdout.read(
      readers[0] === undefined ? child.stdout : chunksOf(readers[0], child),
      logAs("stdout", "info"),
      () => isTooLong || ((isTooLong = true), kill()),
    ),
    stderr.read(readers[1] === undefined ? child.stderr : chunksOf(readers[1], child), logAs("stderr", "warn")),
  ]).finally(done);
  // Nobody is waiting, and a rejection that nobody handles would end an inline run.
  if (isGivenUp) return new Promise(() => {});
  stopIfAborted();
  if (!Array.isArray(end)) throw startFailure(program, options.cwd, end);
  if (isTooLong)
    throw new ProgramError(
      `\`${command}\` wrote more than ${MOST_BYTES / 2 ** 20} MB to stdout. Send that to a file with the outputFile option.`,
    );
  const [code, signal] = end;
  const result = { stdout: stdout.text, stderr: stderr.text, exitCode: code ?? 128 + constants.signals[signal!] };
  if (result.exitCode !== 0 && options.reject !== false) throw failure(command, result, signal);
  return result;
}
