import { setImmediate as nextTurn } from "node:timers/promises";
import { requestId } from "../../workers/protocol.js";
import type { Counts, RunResult } from "../model/result.js";
import { EventBus, hashFiles, Orchestrator, packingLiterals } from "../run/index.js";
import type { Listener, PreparedRun, RunServices } from "../run/index.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show } from "../util/text.js";
import { fault } from "../values/failure.js";
import { Collection } from "./collection.js";
import type { RequestPreparer } from "./request-preparer.js";
import { Semaphore } from "./semaphore.js";
import { Tickets, type Ticket } from "./tickets.js";
import type { FlushOptions, RequestOptions } from "./types.js";

type Result = RunResult<object>;

/** Requests that need no worker never leave the event loop, so timers and signals get a turn after this many. */
const REQUESTS_A_TURN = 256;

interface RequestSettings {
  readonly maxInFlight: number;
  readonly hasAggregates: boolean;
}

/** Sees each request of a service through, from its place in the line to its result. */
export class Requests {
  /** Of all that have ended. */
  readonly counts: Counts = { ran: 0, cached: 0, failed: 0, skipped: 0 };
  readonly tickets = new Tickets();
  readonly collection = new Collection();
  private readonly semaphore: Semaphore;
  private withoutWorker = 0;

  constructor(
    private readonly services: RunServices,
    private readonly preparer: RequestPreparer,
    readonly settings: RequestSettings,
  ) {
    this.semaphore = new Semaphore(settings.maxInFlight);
  }

  /** Rejects if the inputs are invalid. */
  async run(ticket: Ticket, inputs: unknown, options: RequestOptions | undefined): Promise<Result> {
    const { semaphore, preparer } = this;
    let hasPlace = false;
    try {
      if (!isPlainObject(inputs))
        throw new InvalidError(`A request takes one object of named inputs, as in { size: 10 }, not ${show(inputs)}.`);
      let given = { ...inputs };
      if (!semaphore.tryEnter()) await this.waitInLine(ticket);
      hasPlace = true;
      const problems: string[] = [];
      if (preparer.validates) given = await preparer.validated(given, problems);
      return await this.execute(ticket, preparer.forRequest(inputs, given, options, problems));
    } finally {
      if (hasPlace) semaphore.leave();
      this.tickets.end(ticket);
    }
  }

  async flush(ticket: Ticket, options: FlushOptions | undefined): Promise<Result> {
    const { collection, tickets } = this;
    try {
      await tickets.turnOf(ticket);
      const result = await this.execute(ticket, this.preparer.forFlush(collection.before(ticket.number), options));
      if (result.ok || (options?.dropOnFailure && !ticket.cancelled)) collection.dropBefore(ticket.number);
      return result;
    } finally {
      tickets.end(ticket);
    }
  }

  /** The result that stands for a request which `run` rejected. */
  refusal({ number }: Ticket, { name, message }: Error): Result {
    const { names, workspace } = this.services;
    return {
      ok: false,
      runId: requestId(names.runId, number),
      outputs: {},
      counts: { ran: 0, cached: 0, failed: 0, skipped: 0 },
      errors: [{ task: this.preparer.pipeline.name, config: {}, kind: "threw", ...fault(name, message) }],
      logDir: workspace.logDir,
    };
  }

  /** A cancelled request needs no place, as it will start nothing. */
  private waitInLine(ticket: Ticket): Promise<void> {
    return new Promise((start) => {
      const waiter = this.semaphore.wait(start);
      ticket.onCancel(() => this.semaphore.letIn(waiter));
    });
  }

  private async execute(ticket: Ticket, run: PreparedRun): Promise<Result> {
    const packing = packingLiterals(run);
    if (packing) await packing;
    try {
      if (run.keyed && run.data.literals.paths.size > 0) await hashFiles(run.data);
      const orchestrator = new Orchestrator(
        run,
        this.services,
        ticket.number,
        new EventBus(this.listenersForRequest(), run.data.secrets),
      );
      ticket.onCancel(() => orchestrator.cancel());
      const outputs = await orchestrator.execute();
      ticket.onCancel(() => {});
      const collect = this.settings.hasAggregates ? this.collection.extract(ticket.number, outputs) : undefined;
      const result = await orchestrator.conclude(outputs);
      if (result.ok) collect?.();
      this.count(result.counts);
      if (result.counts.ran === 0 && ++this.withoutWorker % REQUESTS_A_TURN === 0) await nextTurn();
      return result;
    } finally {
      run.data.attachments.releaseAll();
    }
  }

  private listenersForRequest(): Listener[] {
    const listeners: Listener[] = [];
    for (const source of this.services.events.listeners) {
      const listener = source.forRequest?.();
      if (listener) listeners.push(listener);
    }
    return listeners;
  }

  private count({ ran, cached, failed, skipped }: Counts): void {
    const { counts } = this;
    counts.ran += ran;
    counts.cached += cached;
    counts.failed += failed;
    counts.skipped += skipped;
  }
}
