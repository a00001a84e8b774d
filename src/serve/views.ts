import { Worker } from "node:worker_threads";
import type { RecordedRun } from "../records/runs.js";
import { HttpError } from "./errors.js";
import type { ViewRequest, ViewReply } from "./view-thread.js";

/** A view of a run that is going is kept for this many times what it took to make, which leaves the cores to the run. */
const REST = 4;
const SHORTEST_REST_MS = 400;
const MOST_KEPT = 4;
const MOST_WAITING = 64;
/** Then the thread ends, and with it the memory that it took. */
const IDLE_MS = 30_000;

interface View {
  readonly version: string;
  readonly state: RecordedRun["state"];
  readonly json: Promise<Uint8Array>;
  keptUntil: number;
}

/** Has the page's data made in a thread, and shares it among all who look at one run. */
export class Views {
  private readonly kept = new Map<string, View>();
  private readonly waiting = new Map<number, (reply: ViewReply) => void>();
  private thread: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;
  private asked = 0;

  constructor(private readonly store: string | undefined) {}

  ofRun(run: RecordedRun): Pick<View, "version" | "state" | "json"> {
    const { id, state, updatedAt } = run;
    const version = `${state}-${updatedAt}`;
    const old = this.kept.get(id);
    if (old?.state === state && performance.now() < old.keptUntil) return old;
    if (old?.version === version && state === "running") return old;
    const began = performance.now();
    const view: View = { version, state, json: this.ask({ type: "run", run, version }), keptUntil: Infinity };
    view.json.then(
      () => (view.keptUntil = performance.now() + Math.max(SHORTEST_REST_MS, REST * (performance.now() - began))),
      () => this.kept.get(id) === view && this.kept.delete(id),
    );
    this.kept.delete(id);
    this.kept.set(id, view);
    if (this.kept.size > MOST_KEPT) this.kept.delete(this.kept.keys().next().value!);
    return view;
  }

  async ask(request: ViewRequest): Promise<Uint8Array> {
    if (this.waiting.size >= MOST_WAITING) throw new HttpError(429, `${MOST_WAITING} views are being made.`);
    clearTimeout(this.idle);
    const id = this.asked++;
    const reply = await new Promise<ViewReply>((resolve) => {
      (this.thread ??= this.start()).postMessage({ id, request, store: this.store });
      this.waiting.set(id, resolve);
    });
    this.waiting.delete(id);
    clearTimeout(this.idle);
    if (this.waiting.size === 0) this.idle = setTimeout(() => this.rest(), IDLE_MS).unref();
    if ("json" in reply) return reply.json;
    throw new HttpError(reply.status, reply.problems);
  }

  private start(): Worker {
    const thread = new Worker(new URL("./view-thread.cjs", import.meta.url), { execArgv: [] });
    thread.on("message", (reply: ViewReply) => this.waiting.get(reply.id)?.(reply));
    thread.on("error", (error: Error) => {
      this.thread = undefined;
      const problems = [{ message: `The record could not be read. ${error.message}` }];
      for (const [id, resolve] of this.waiting) resolve({ id, status: 500, problems });
    });
    thread.unref();
    return thread;
  }

  private rest(): void {
    void this.thread?.terminate();
    this.thread = undefined;
    this.kept.clear();
  }
}
