import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Survivor } from "../../run/index.js";
import { EXIT } from "../exit.js";
import { cancelOnInterrupt } from "../interrupt.js";
import { Dependencies, readerName, type Change } from "./dependencies.js";
import { Notices } from "./notices.js";
import type { FromRun } from "./protocol.js";
import { RunProcess } from "./run-process.js";

const POLL_MS = 40;
/** A save may be several writes, or several files. They are taken together if they follow this closely. */
const QUIET = { ms: 15, mostTurns: 40 };
/** The next process boots after a short run, and not beside it. */
const SPARE_AFTER_MS = 700;
/** Data that has restarted this many runs in a row, each of which started a program, is taken to be their output. */
const MOST_ECHOES = 3;

/** Starts a run after each change, and passes on to it what the run before is still computing. */
export class Supervisor {
  private readonly folder = mkdtempSync(join(tmpdir(), "millrace-watch-"));
  private readonly dependencies = new Dependencies();
  private readonly notices: Notices;
  private readonly interrupt = cancelOnInterrupt();
  private readonly processes = new Set<RunProcess>();
  /** By key. */
  private readonly survivors = new Map<string, { readonly survivor: Survivor; readonly owner: RunProcess }>();
  private current: RunProcess | undefined;
  private spare: RunProcess | undefined;
  private spareTimer: NodeJS.Timeout | undefined;
  private count = 0;
  private failed: string[] | undefined;
  private changes: Change[] = [];
  /** The last of the steps that must not overlap. */
  private turn: Promise<unknown> = Promise.resolve();
  /** For each path, in how many runs in a row it has changed. */
  private echoes = new Map<string, number>();
  private readonly unseenWrites = new Set<string>();
  /** Those among them that have changed during this run. */
  private readonly ignored = new Set<string>();

  constructor(isQuiet: boolean) {
    this.notices = new Notices(isQuiet);
  }

  private get isStopping(): boolean {
    return this.interrupt.signal.aborted;
  }

  /** Goes on until it is interrupted, and gives the exit code. */
  async watch(): Promise<number> {
    process.on("exit", () => {
      for (const one of this.processes) one.kill();
      rmSync(this.folder, { recursive: true, force: true });
    });
    this.start();
    while (!this.isStopping) {
      await sleep(POLL_MS);
      await this.poll();
      if (this.changes.length === 0) continue;
      for (let turns = 0, known = 0; known < (known = this.changes.length) && turns < QUIET.mostTurns; turns++) {
        await sleep(QUIET.ms);
        await this.poll();
      }
      await this.inTurn(() => this.restart());
    }
    this.notices.close();
    for (const one of this.processes) {
      if (one.hasStarted) one.send({ type: "cancel" });
      else one.kill();
    }
    await Promise.all([...this.processes].map(({ exited }) => exited));
    return this.interrupt.exitCode() ?? EXIT.interrupted;
  }

  private inTurn(step: () => Promise<unknown>): Promise<unknown> {
    return (this.turn = this.turn.then(step));
  }

  private poll(): Promise<unknown> {
    return this.inTurn(async () => this.note(await this.dependencies.poll(), this.current !== undefined));
  }

  private note(changes: readonly Change[], isDuringRun: boolean): void {
    for (const change of changes) {
      if (isDuringRun && this.unseenWrites.has(change.path)) this.ignored.add(change.path);
      else this.changes.push(change);
    }
    if (changes.some(({ isSource }) => isSource || !isDuringRun)) this.echoes.clear();
  }

  private boot(): RunProcess {
    const made = new RunProcess(join(this.folder, String(++this.count)), (...args) => this.hear(...args));
    this.processes.add(made);
    void made.exited.then((signal) => this.exited(made, signal));
    return made;
  }

  private bootSpare(): void {
    clearTimeout(this.spareTimer);
    if (!this.isStopping) this.spare ??= this.boot();
  }

  private start(): void {
    const run = (this.current = this.spare ?? this.boot());
    this.spare = undefined;
    const all = [...this.survivors.values()];
    this.dependencies.follow(run.log, new Set(all.flatMap(({ survivor, owner }) => readersOf(survivor, owner))));
    run.send({ type: "go", survivors: all.map(({ survivor }) => survivor), failed: this.failed });
    clearTimeout(this.spareTimer);
    this.spareTimer = setTimeout(() => this.bootSpare(), SPARE_AFTER_MS).unref();
  }

  private async restart(): Promise<void> {
    const changes = this.withoutEchoes(this.changes.splice(0));
    if (changes.length === 0 && !this.current) this.rest();
    if (changes.length === 0 || this.isStopping) return;
    const old = this.current;
    this.current = undefined;
    if (old?.hasStarted) {
      await old.ask({ type: "supersede" }, "survivors");
    } else if (old) {
      old.kill();
      await old.exited;
    }
    this.notices.changed(changes);
    const hasRead = (reader: string): boolean => changes.some(({ readers }) => readers.has(reader));
    const cancelled = await this.keepOnly((survivor, owner) => !readersOf(survivor, owner).some(hasRead));
    this.notices.handedOver(cancelled, []);
    if (!this.isStopping) this.start();
  }

  /** A program may write a file that it was never told of, which nothing can see. That must not go on for ever. */
  private withoutEchoes(changes: Change[]): Change[] {
    const mayEcho = this.dependencies.mayWriteUnseen && changes.every(({ isSource }) => !isSource);
    this.echoes = new Map(mayEcho ? changes.map(({ path }) => [path, (this.echoes.get(path) ?? 0) + 1]) : []);
    const echoes = [...this.echoes].flatMap(([path, times]) => (times > MOST_ECHOES ? path : []));
    for (const path of echoes) for (const paths of [this.unseenWrites, this.ignored]) paths.add(path);
    return changes.filter(({ path }) => !echoes.includes(path));
  }

  /** Has the earlier runs end all but some survivors, and gives the names of the instances that were cancelled. */
  private async keepOnly(keeps: (survivor: Survivor, owner: RunProcess) => boolean): Promise<string[]> {
    for (const [key, { survivor, owner }] of this.survivors) if (!keeps(survivor, owner)) this.survivors.delete(key);
    const earlier = [...this.processes].filter((one) => one.hasStarted && one !== this.current);
    const answers = earlier.map(async (one) => {
      const kept = [...this.survivors.values()].filter(({ owner }) => owner === one);
      const answer = await one.ask({ type: "keep", vertices: kept.map(({ survivor }) => survivor.vertex) }, "kept");
      // Its workers hold their memory and devices until it exits.
      if (kept.length === 0) await one.killUnless(one.exited);
      return answer;
    });
    return (await Promise.all(answers)).flatMap((answer) => answer?.cancelled ?? []);
  }

  private hear(from: RunProcess, message: FromRun): void {
    if (message.type === "failed") this.failed = message.names;
    else if (message.type === "survivors")
      for (const survivor of message.survivors) this.survivors.set(survivor.key, { survivor, owner: from });
    else if (message.type === "result") this.finished(from, message.key, message.entry);
    else if (message.type === "needs") void this.inTurn(() => this.handOver(from, message.keys));
  }

  private async handOver(run: RunProcess, keys: readonly string[]): Promise<void> {
    if (run !== this.current) return;
    const cancelled = await this.keepOnly(({ key }) => keys.includes(key));
    const kept = [...this.survivors.values()];
    const holders = kept.flatMap(({ survivor, owner }) => (survivor.holds ? owner.exited : []));
    const names = kept.map(({ survivor }) => survivor.name);
    this.notices.handedOver(cancelled, names, holders.length > 0);
    void Promise.all(holders).then(() => run.send({ type: "proceed" }));
  }

  private finished(owner: RunProcess, key: string, entry: string | undefined): void {
    if (this.survivors.get(key)?.owner !== owner) return;
    this.survivors.delete(key);
    this.current?.send({ type: "result", key, entry });
  }

  private rest(): void {
    this.notices.ignored([...this.ignored]);
    this.ignored.clear();
    this.notices.waiting(this.dependencies.size);
  }

  private exited(run: RunProcess, signal: NodeJS.Signals | undefined): void {
    this.processes.delete(run);
    if (run === this.spare) this.spare = undefined;
    for (const key of this.survivors.keys()) this.finished(run, key, undefined);
    void this.inTurn(async () => {
      this.note(await this.dependencies.ended(run.log), true);
      rmSync(run.log, { force: true });
      if (run !== this.current || this.isStopping) return;
      this.current = undefined;
      if (signal) this.notices.warn(`The run's process was ended by ${signal}.`);
      // A run that could not load has not said what it needs, and the edit that mends it may need them all.
      if (run.hasStarted) this.notices.handedOver(await this.keepOnly(() => false), []);
      if (this.changes.length === 0) this.rest();
      this.bootSpare();
    });
  }
}

const readersOf = ({ vertex, task }: Survivor, { log }: RunProcess): string[] =>
  [vertex, task].map((reader) => readerName(log, reader));
