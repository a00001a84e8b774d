import { setTimeout as sleep } from "node:timers/promises";
import type { Places } from "../detached/run-spec.js";
import { storeIn, withRecords } from "../records/access.js";
import { toJson } from "../records/json.js";
import { findRuns, type RecordedRun } from "../records/runs.js";
import type { Store } from "../store/store.js";
import { HttpError, refusalFor } from "./errors.js";
import { sendPieces, type Call } from "./http.js";
import type { Limits } from "./limits.js";
import type { Pipelines } from "./pipelines.js";

const POLL_MS = 200;
/** A proxy drops a connection that is silent for long. */
const KEEP_ALIVE_MS = 15_000;

export type ServerEvent = readonly [name: string, data: unknown];

/** What the routes of one server share. */
export class ServerContext {
  private streams = 0;

  constructor(
    readonly places: Places,
    readonly pipelines: Pipelines,
    /** The options of every run that a request starts. */
    readonly settings: Readonly<Record<string, unknown>>,
    readonly limits: Limits,
    readonly log: (line: string) => void,
  ) {}

  /** For the library's functions. */
  get where(): { store: string | undefined } {
    return { store: this.places.store };
  }

  /** Calls `use` with the newest run that an id or a name stands for, while the store is open. */
  withRun<T>(wanted: string, use: (run: RecordedRun, store: Store) => T | Promise<T>): Promise<T> {
    const store = storeIn(this.where, {});
    return withRecords(store, "read", async () => use((await findRuns(store, wanted))[0]!, store));
  }

  refuseIfOnlyShowing(): void {
    if (this.pipelines.given.size === 0)
      throw new HttpError(403, "The server was given no file, and only shows the store.");
  }

  /** Sends server-sent events, within the limit on streams. It calls `poll` again and again, until that yields an `end`. */
  async sendEvents(call: Call, poll: () => AsyncIterable<ServerEvent>): Promise<Response> {
    const { maxStreams } = this.limits;
    if (this.streams >= maxStreams) throw new HttpError(429, `${maxStreams} event streams are open (--max-streams).`);
    this.streams++;
    try {
      return await sendPieces(call, "text/event-stream", (gone) => eventTexts(poll, gone));
    } finally {
      this.streams--;
    }
  }
}

async function* eventTexts(poll: () => AsyncIterable<ServerEvent>, signal: AbortSignal): AsyncGenerator<string> {
  const textOf = ([name, data]: ServerEvent): string => `event: ${name}\ndata: ${toJson(data)}\n\n`;
  for (let keptAliveAt = Date.now(); ; await sleep(POLL_MS, undefined, { signal })) {
    try {
      for await (const event of poll()) {
        yield textOf(event);
        if (event[0] === "end") return;
      }
    } catch (error) {
      const refusal = refusalFor(error);
      if (!refusal) throw error;
      return yield textOf(["error", refusal.body]);
    }
    if (Date.now() - keptAliveAt > KEEP_ALIVE_MS) {
      keptAliveAt = Date.now();
      yield ":\n\n";
    }
    yield "";
  }
}
