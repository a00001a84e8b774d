// The process of one run in watch mode.
import { rmSync } from "node:fs";
import { dirname } from "node:path";
import { failuresIn, runWithListeners, type Joining } from "../../api/engine.js";
import { oxcParser, oxcResolver, oxcTransform } from "../../load/oxc.js";
import type { RunResult } from "../../model/result.js";
import { openWatchLog, type WatchLog } from "../../observe/watch-log.js";
import { earlyPool } from "../../pool/pool.js";
import { Recorder } from "../../records/recorder.js";
import { CTRL_C } from "../../report/terminal/ctrl-c.js";
import { prepareRun, watchParts } from "../../run/index.js";
import type { Handover, Listener, Orchestrator, RunServices, Survivor } from "../../run/index.js";
import { setWatcher, type Watcher } from "../actions/run.js";
import type { FromRun, Of, ToRun } from "./protocol.js";
import { Sources } from "./sources.js";

class WatchedRun implements Watcher {
  readonly pool = earlyPool({});
  private readonly cancelled = new AbortController();
  private readonly waiters = new Map<string, (message: never) => void>();
  private readonly results = new Map<string, (entry: string | undefined) => void>();
  private inherits: (Survivor & { readonly entry: Promise<string | undefined> })[] = [];
  private failed: string[] | undefined;
  private log!: WatchLog;
  private sources!: Sources;
  private orchestrator: Orchestrator | undefined;
  private displays: Listener[] = [];
  private handover: Handover | undefined;
  private readonly survivors = new Map<number, Survivor>();
  /** What must be done before the store closes. */
  private readonly sending: Promise<unknown>[] = [];

  constructor(private readonly logFile: string) {
    process.on("message", (message: ToRun) => this.hear(message));
    process.on("disconnect", () => {
      process.once("exit", () => rmSync(dirname(logFile), { recursive: true, force: true }));
      if (this.orchestrator) this.cancelled.abort();
      else process.exit();
    });
  }

  async standBy(): Promise<void> {
    const go = this.next("go");
    void send({ type: "ready" });
    await go;
    // Loading may wait for something that never comes, which must end the process as it would any other.
    process.channel?.unref();
    this.log = openWatchLog(this.logFile);
    this.sources = new Sources(this.log);
  }

  async load(load: () => Promise<unknown>): Promise<unknown> {
    let pipeline: unknown;
    try {
      return (pipeline = await load());
    } finally {
      this.sources.loaded(pipeline === undefined);
    }
  }

  async run(
    pipeline: unknown,
    options: { signal: AbortSignal },
    given: Joining,
  ): Promise<RunResult<object> | undefined> {
    process.channel?.ref();
    const how: Joining = { ...given, failuresIn: (...args) => this.failuresIn(...args) };
    const inherited = await this.inherit(pipeline, options, how);
    const signal = AbortSignal.any([options.signal, this.cancelled.signal]);
    const result = await runWithListeners(
      pipeline,
      { ...options, signal },
      {
        ...how,
        inherited,
        relisten: (listeners) => this.relisten(listeners),
        onStart: (orchestrator, services) => {
          if (inherited)
            inherited.onWaits = (names) =>
              services.events.emit({ type: "waiting", waits: names.map((name) => `${name} goes on from before`) });
          this.started(orchestrator, services);
        },
      },
    );
    return this.handover ? undefined : result;
  }

  /** Once mended, an instance is no failure any more, but it is still what the user is working on. */
  private async failuresIn(...args: Parameters<typeof failuresIn>): Promise<string[]> {
    if (!this.failed?.length) await send({ type: "failed", names: (this.failed = await failuresIn(...args)) });
    return this.failed;
  }

  /** Says which survivors this run needs, and waits for the others to end. */
  private async inherit(pipeline: unknown, options: object, how: Joining): Promise<Joining["inherited"]> {
    if (this.inherits.length === 0) return undefined;
    const { Inherited, foreseeNeeds } = await watchParts();
    const mayNeed = await foreseeNeeds(await prepareRun(pipeline, options, { ...how, pool: undefined }));
    const needed = this.inherits.filter(({ scope, key }) => mayNeed(scope, key));
    const proceed = this.next("proceed");
    await send({ type: "needs", keys: needed.map(({ key }) => key) });
    await proceed;
    const inherited = new Inherited();
    for (const { name, scope, key, entry } of needed) inherited.add(name, scope, key, entry);
    return inherited;
  }

  private relisten(listeners: Listener[]): Listener[] {
    this.sources.stop();
    this.displays = listeners.filter((listener) => !(listener instanceof Recorder));
    const own: Listener = {
      hearsEveryInstance: true,
      on: (event) => void (event.type === "settled" && this.settled(event.vertex)),
      close: async () => void (await Promise.all(this.sending)),
    };
    const untilSuperseded = (listener: Listener): Listener => ({
      hearsEveryInstance: listener.hearsEveryInstance,
      open: async () => listener.open?.(),
      on: (event) => void (this.handover ?? listener.on(event)),
      close: async () => void (this.handover ?? (await listener.close?.())),
    });
    return [...listeners.map((one) => (this.displays.includes(one) ? untilSuperseded(one) : one)), own];
  }

  private started(orchestrator: Orchestrator, { policies }: RunServices): void {
    this.orchestrator = orchestrator;
    // With those that only a task imports, when it runs.
    for (const file of policies.scopes?.sources.keys() ?? []) this.log.depends("file", file, { isSource: true });
    void send({ type: "started" });
  }

  private settled(vertex: number): void {
    const survivor = this.survivors.size > 0 && this.survivors.get(vertex);
    if (!survivor) return;
    this.survivors.delete(vertex);
    const entry = this.handover!.resultOf(survivor).catch(() => undefined);
    this.sending.push(entry.then((entry) => send({ type: "result", key: survivor.key, entry })));
  }

  private async supersede(): Promise<void> {
    // A run that has ended answers by exiting, once it has shown its result.
    if (!(this.handover = await this.orchestrator!.supersede())) return;
    await Promise.all(this.displays.map((display) => display.close?.()));
    for (const survivor of this.handover.survivors()) this.survivors.set(survivor.vertex, survivor);
    await this.handover.settle();
    await send({ type: "survivors", survivors: [...this.survivors.values()] });
  }

  private async keep(vertices: readonly number[]): Promise<void> {
    await send({ type: "kept", cancelled: (await this.handover?.keepOnly(vertices)) ?? [] });
  }

  private hear(message: ToRun): void {
    if (message.type === "go") {
      this.failed = message.failed;
      this.inherits = message.survivors.map((survivor) => ({
        ...survivor,
        entry: new Promise((resolve) => this.results.set(survivor.key, resolve)),
      }));
    } else if (message.type === "result") this.results.get(message.key)?.(message.entry);
    else if (message.type === "supersede") this.sending.push(this.supersede());
    else if (message.type === "keep") this.sending.push(this.keep(message.vertices));
    else if (message.type === "cancel") this.cancelled.abort(CTRL_C);
    this.waiters.get(message.type)?.(message as never);
  }

  private next<Type extends ToRun["type"]>(type: Type): Promise<Of<ToRun, Type>> {
    return new Promise((resolve) => this.waiters.set(type, resolve));
  }
}

/** If the supervisor has gone, `disconnect` ends the run. */
function send(message: FromRun): Promise<void> {
  return new Promise((resolve) => process.send!(message, () => resolve()));
}

/** Loads all that does not depend on the user's files, and then waits for the word to run. */
export async function standBy(log: string): Promise<void> {
  const run = new WatchedRun(log);
  setWatcher(run);
  await Promise.all([import("../../cache/scope-reader.js"), import("../read/settings.js")]);
  for (const load of [oxcParser, oxcResolver, oxcTransform]) load();
  await run.standBy();
}
