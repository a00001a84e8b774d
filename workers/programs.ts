// Every program that a task starts, in whatever way, passes through here. It gets a mark by which it can be ended, and
// the worker's log in place of the streams that it would inherit.
import { spawn, type ChildProcess } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { closeSync, existsSync, mkdtempSync, openSync, rmSync, writeFileSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { clearTimeout, setTimeout } from "node:timers";
import { fileURLToPath } from "node:url";
import type { Isolation } from "../src/model/context.js";
import { isObserving, replace, unobserved } from "../src/observe/intercept.js";
import { owners, type Owner } from "./capture.js";
import { now } from "./clock.js";
import { killRestOfGroup, LEADS_GROUP } from "./process-group.js";
import { ENDED, endPrograms, hasOwnProc, MARK_FD, MARK_VARIABLE, signalPrograms, SPARED } from "./process-tree.js";
import { ProgramOutput, type Pipe, type StreamName } from "./program-output.js";
import type { Host, WorkerSettings } from "./protocol.js";

/** How long a program gets between SIGTERM and SIGKILL. Each is within the time that its task gets by default. */
const GRACE_MS = { timeout: 100, cancel: 2000 };
/** How long a worker that is ending waits to collect the programs that it has killed. */
const COLLECT_MS = 500;
/** Waits in the background for the worker's end of descriptor 3 to close, as it does however the worker dies. */
const GUARD = '(read _ <&3; [ -d "$3" ] && exec "$@") &';

/** An owner that may start programs. All but `programs` is an attempt's. */
export interface Starter extends Owner {
  readonly programs: Programs;
  readonly ended?: boolean;
  readonly abortion?: AbortController;
  readonly deadline?: number | undefined;
  heedsSignal?: boolean;
  onEnd?: (() => void) | undefined;
}

/** What Node makes of the arguments of any function of `child_process`. */
interface SpawnOptions {
  envPairs?: string[];
  stdio?: string | unknown[];
  detached?: boolean;
  timeout?: number;
  killSignal?: unknown;
}

interface SyncResult {
  readonly pid?: number;
  readonly output?: unknown[] | null;
}

type Spawn<R> = (options: SpawnOptions) => R;

/** The programs of one attempt, `setup` or `teardown`. */
interface Started {
  /** What their marks start with. */
  readonly prefix: string;
  hasDetached: boolean;
  /** Those of `ctx.exec` that are running, by mark, each with what tells it that it is given up. */
  readonly execs: Map<string, () => void>;
}

/** Which of our own streams an entry of `stdio` stands for, if any. */
function inheritedStream(entry: unknown, position: number): StreamName | undefined {
  if (position === 0) return undefined;
  const given = entry === "inherit" ? position : ((entry as { fd?: number } | null)?.fd ?? entry);
  if (given === 1 || given === 2) return given === 1 ? "stdout" : "stderr";
  return entry === process.stdout ? "stdout" : entry === process.stderr ? "stderr" : undefined;
}

/** The programs of one worker. Nothing is set up until the first one starts. */
export class Programs {
  /** Set once a program was ended that a module may still count on, such as a library's helper. */
  spoilsWorker = false;
  private place: { readonly folder: string; readonly output: ProgramOutput } | undefined = undefined;
  private guard: Socket | undefined = undefined;
  private readonly byOwner = new WeakMap<Starter, Started>();
  private readonly running = new Map<ChildProcess, string>();
  private readonly giveUps = new Set<() => void>();
  private count = 0;
  private isClosed = false;

  constructor(
    readonly settings: WorkerSettings,
    private readonly host: Pick<Host, "startsPrograms">,
    readonly isolation: Isolation,
  ) {}

  get output(): ProgramOutput {
    return this.open().output;
  }

  /** Our end of the guard's pipe, on which nothing ever arrives. */
  get guardFd(): number | undefined {
    return (this.guard as { _handle?: { fd: number } } | undefined)?._handle?.fd;
  }

  /** Starts a program that runs beside the task. */
  spawn<R>(owner: Starter, child: ChildProcess, options: SpawnOptions, start: Spawn<R>, given?: string): R {
    const [mark, pipes] = unobserved(
      () => [given ?? this.markFor(owner, options), this.redirect(owner, options, (fd) => fd)] as const,
    );
    const { folder, output } = this.place!;
    const flush = (): void => output.flush(pipes.map(({ reader }) => reader));
    try {
      return start(this.marked(options, mark, this.isolation !== "process"));
    } finally {
      for (const { writer } of pipes) closeSync(writer);
      if (child.pid === undefined) flush();
      else {
        const entry = join(folder, String(child.pid));
        this.running.set(child, mark);
        child.prependOnceListener("exit", () => {
          this.running.delete(child);
          unobserved(() => rmSync(entry, { force: true }));
          flush();
        });
        unobserved(() => writeFileSync(entry, mark));
      }
    }
  }

  /** Starts a program that blocks the worker. */
  spawnSync(owner: Starter, options: SpawnOptions, start: Spawn<SyncResult>): SyncResult {
    return unobserved(() => {
      const mark = this.markFor(owner, options);
      const { folder, output } = this.place!;
      const pipes = this.redirect(owner, options, (fd) => ({ type: "fd", fd }));
      // Inline, only the terminal can interrupt it.
      const changed = this.marked(options, mark, this.isolation === "thread");
      // The pool ends it where it can, since this timer would count a pause. It finds a thread's only through /proc:
      // macOS may hide the variables of its own programs, the shell among them.
      const isLeftToPool = this.isolation === "process" || (this.isolation === "thread" && hasOwnProc());
      const left =
        owner.ended || isLeftToPool
          ? Infinity
          : Math.max(Math.ceil((owner.deadline ?? Infinity) - now()) + 1, GRACE_MS.timeout);
      const isLimited = left < (options.timeout || 2 ** 31);
      if (isLimited) Object.assign(changed, { timeout: left, killSignal: 9 });
      const stdio = options.stdio as unknown[];
      const markFd = openSync(join(folder, mark), "w");
      if (process.platform === "linux" && stdio.length <= MARK_FD) {
        const unused = Array.from({ length: MARK_FD - stdio.length }, () => ({ type: "ignore" }));
        changed.stdio = [...stdio, ...unused, { type: "fd", fd: markFd }];
      }
      try {
        const result = start(changed);
        result.output?.splice(stdio.length);
        if (isLimited && result.pid && changed.detached && now() > owner.deadline!) killRestOfGroup(result.pid);
        this.refuseIfEnded();
        return result;
      } finally {
        for (const fd of [markFd, ...pipes.map(({ writer }) => writer)]) closeSync(fd);
        rmSync(join(folder, mark), { force: true });
        output.flush(pipes.map(({ reader }) => reader));
      }
    });
  }

  /** For `ctx.exec`: calls `start`, whose program is given up with its attempt. `done` says that it has ended. */
  own(
    owner: Starter,
    start: () => ChildProcess,
    giveUp: () => void,
  ): { child: ChildProcess; kill(): void; done(): void } {
    const { prefix, execs } = this.startedBy(owner);
    const mark = `${prefix}exec.${this.count++}.`;
    adopt = (child) => hook(child, (options, original) => this.spawn(owner, child, options, original, mark));
    try {
      const child = start();
      execs.set(mark, giveUp);
      this.giveUps.add(giveUp);
      const done = (): void => void (execs.delete(mark), this.giveUps.delete(giveUp));
      return { child, kill: () => this.signal(mark, "SIGKILL"), done };
    } finally {
      adopt = undefined;
    }
  }

  /** Ends all that is left. */
  async close(): Promise<void> {
    if (this.isClosed) return;
    this.isClosed = true;
    if (!this.place) return;
    const { folder, output } = this.place;
    for (const giveUp of this.giveUps) giveUp();
    const pids = unobserved(() => endPrograms(folder));
    this.guard?.destroy();
    // Nobody else would collect them once this thread is gone.
    const killed = [...this.running.keys()].filter(({ pid }) => pids.includes(pid!));
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      Promise.all(killed.map((child) => new Promise((resolve) => child.once("exit", resolve)))),
      new Promise((resolve) => (timer = setTimeout(resolve, COLLECT_MS))),
    ]);
    clearTimeout(timer);
    await output.close();
  }

  private open(): NonNullable<Programs["place"]> {
    if (this.place) return this.place;
    let folder: string;
    try {
      // The scratch folder may be gone by the time that the guard needs this one.
      folder = mkdtempSync(join(tmpdir(), "millrace-programs-"));
    } catch {
      folder = mkdtempSync(join(this.settings.scratch, "millrace-programs-"));
    }
    this.place = { folder, output: new ProgramOutput(folder, this.settings.logFile) };
    void this.host.startsPrograms?.(folder);
    // Windows ends a process's children with it.
    if (LEADS_GROUP) this.startGuard(folder);
    return this.place;
  }

  /** Only another process can act after a SIGKILL. It is a shell, which costs next to nothing until then. */
  private startGuard(folder: string): void {
    const script = fileURLToPath(new URL("./worker-guard.cjs", import.meta.url));
    const shell = spawn("/bin/sh", ["-c", GUARD, "millrace-guard", process.execPath, script, folder], {
      stdio: ["ignore", "ignore", "ignore", "pipe"],
      env: { LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
      cwd: "/",
      detached: true,
    });
    const { log } = owners.getStore() ?? {};
    shell.on("error", ({ message }) => log?.warn(`Programs will outlive this run if it is killed: ${message}`)).unref();
    this.guard = (shell.stdio?.[3] as Socket | undefined)?.on("error", () => {}).unref();
  }

  private refuseIfEnded(): void {
    const folder = this.isClosed ? undefined : this.open().folder;
    if (!folder || existsSync(join(folder, ENDED)) || !existsSync(folder))
      throw new DOMException("The worker was stopped, and its programs with it.", "AbortError");
  }

  private startedBy(owner: Starter): Started {
    this.refuseIfEnded();
    if (owner.ended) owner.abortion?.signal.throwIfAborted();
    let started = this.byOwner.get(owner);
    if (started) return started;
    started = { prefix: `${basename(this.place!.folder)}.${this.count++}.`, hasDetached: false, execs: new Map() };
    this.byOwner.set(owner, started);
    if (owner.abortion) this.follow(owner, owner.abortion.signal, started);
    return started;
  }

  private markFor(owner: Starter, { detached }: SpawnOptions): string {
    const started = this.startedBy(owner);
    if (detached) started.hasDetached = true;
    return `${started.prefix}${detached ? "detached" : "plain"}`;
  }

  /** Ends an attempt's programs when it times out or is cancelled. */
  private follow(attempt: Starter, signal: AbortSignal, started: Started): void {
    const { prefix, execs } = started;
    const isLate = (): boolean => now() > (attempt.deadline ?? Infinity);
    let timer: NodeJS.Timeout | undefined;
    // A task that has read its signal is taken to know what it has started.
    const noteLoss = (): void => {
      this.spoilsWorker ||= !attempt.heedsSignal && [...this.running.values()].includes(`${prefix}plain`);
    };
    const stop = (how: "SIGTERM" | "SIGKILL"): void => {
      noteLoss();
      // What it returns without its programs is not its result.
      if (this.signal(prefix, how)) attempt.heedsSignal = true;
    };
    signal.addEventListener("abort", () => {
      stop("SIGTERM");
      timer = setTimeout(stop, isLate() ? GRACE_MS.timeout : GRACE_MS.cancel, "SIGKILL").unref();
    });
    attempt.onEnd = () => {
      clearTimeout(timer);
      const isStopped = signal.aborted || isLate();
      if (isStopped) stop("SIGKILL");
      else if (execs.size > 0 && this.signal(`${prefix}exec.`, "SIGKILL"))
        attempt.log.warn("The task ended before a program of ctx.exec, which was killed.");
      for (const giveUp of execs.values()) giveUp();
      if (!isStopped && started.hasDetached && !this.isClosed)
        unobserved(() => writeFileSync(join(this.place!.folder, `${SPARED}${prefix}detached`), ""));
    };
  }

  private signal(prefix: string, signal: "SIGTERM" | "SIGKILL"): boolean {
    return unobserved(() => signalPrograms(this.place!.folder, prefix, signal)).length > 0;
  }

  /** In a group of its own, a program is not ended by Ctrl-C before its task knows that the run is cancelled. */
  private marked(options: SpawnOptions, mark: string, leadsGroup: boolean): SpawnOptions {
    const others = (options.envPairs ?? []).filter((pair) => !pair.startsWith(`${MARK_VARIABLE}=`));
    const detached = options.detached || (leadsGroup && LEADS_GROUP);
    return { ...options, envPairs: [...others, `${MARK_VARIABLE}=${mark}`], detached };
  }

  /** Puts the log in the place of each stream that the program would inherit. */
  private redirect(owner: Starter, options: SpawnOptions, entryFor: (fd: number) => unknown): Pipe[] {
    const stdio = options.stdio === "inherit" ? ["inherit", "inherit", "inherit"] : options.stdio;
    if (!Array.isArray(stdio)) return [];
    const pipes = new Map<StreamName, Pipe>();
    options.stdio = stdio.map((entry, position) => {
      const name = inheritedStream(entry, position);
      if (name && !pipes.has(name)) pipes.set(name, this.output.toLog(name, owner.log));
      return name ? entryFor(pipes.get(name)!.writer) : entry;
    });
    return [...pipes.values()];
  }
}

/** Whose code is running, if that is known. */
export function currentStarter(): Starter | undefined {
  const owner = owners.getStore();
  return owner && "programs" in owner ? (owner as Starter) : undefined;
}

/** Takes the next child, in place of `interceptPrograms`. */
let adopt: ((child: ChildProcess) => void) | undefined;

function hook(child: ChildProcess, start: (options: SpawnOptions, original: Spawn<unknown>) => unknown): void {
  const original = (child as unknown as { spawn: Spawn<unknown> }).spawn.bind(child);
  const value = (options: SpawnOptions): unknown => start(options, original);
  Object.defineProperty(child, "spawn", { value, configurable: true, writable: true });
}

/** All of the Sync forms end here, even for a module that took them before we came. */
function syncBinding(): object {
  const { noDeprecation } = process;
  try {
    if (!noDeprecation) process.noDeprecation = true;
    return (process as unknown as { binding(name: string): object }).binding("spawn_sync");
  } catch {
    // Node's permission model refuses it.
    return {};
  } finally {
    if (!noDeprecation) process.noDeprecation = false;
  }
}

/** Hands each new program to the worker of whomever `current` gives, until the function that it returns is called. */
export function interceptPrograms(current: () => Starter | undefined): () => void {
  // Our own programs start unobserved.
  const ownerNow = (): Starter | undefined => (isObserving() ? current() : undefined);
  const onChild = (message: unknown): void => {
    const { process: child } = message as { process: ChildProcess };
    const owner = ownerNow();
    if (adopt) adopt(child);
    else if (owner) hook(child, (options, original) => owner.programs.spawn(owner, child, options, original));
  };
  // Unlike a wrapper, the channel does not make every worker load `child_process`.
  subscribe("child_process", onChild);
  const restores = [(): void => void unsubscribe("child_process", onChild)];
  const wrapSync = (original: (...args: unknown[]) => unknown) =>
    function (this: unknown, options: unknown): unknown {
      const start = (given: SpawnOptions): SyncResult => original.call(this, given) as SyncResult;
      const owner = ownerNow();
      return owner ? owner.programs.spawnSync(owner, options as SpawnOptions, start) : start(options as SpawnOptions);
    };
  replace(syncBinding(), "spawn", wrapSync, restores);
  return () => restores.forEach((restore) => restore());
}
