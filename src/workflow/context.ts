import { setImmediate } from "node:timers";
import type { CallFailure, Part, Session } from "../model/workflow-driver.js";
import type { Secrets } from "../util/known-secrets.js";
import { messageOf } from "../util/text.js";
import { Failure, failureOf } from "./failure.js";
import { format } from "./format.js";
import type { Scope, ScopeKind } from "./scope.js";
import type { Source } from "./types.js";

type Level = Parameters<Session["log"]>[0];

/** Steps that call no task never wait, and would keep the main thread from workers and from Ctrl-C. */
const LONGEST_TURN_MS = 20;

/** What it takes to run a step. */
export interface Runnable {
  readonly name: string;
  /** Whether the user wrote the name, which may then hold variables. */
  readonly isNamed?: boolean;
  /** Where it was defined. An error that the step raises has no frames of the user's but these. */
  readonly site: { readonly stack?: string };
  run(context: Context): void | Promise<void>;
}

/** What all the steps of one run share. */
export interface Run {
  readonly name: string;
  readonly session: Session;
  readonly secrets: Secrets;
  /** Called on cancelling, to end each wait for an async function of the variables. */
  readonly waiting: Set<() => void>;
  turnStarted: number;
}

/** The place where a step runs: its scope, and the path of steps that led to it. */
export class Context {
  constructor(
    private readonly run: Run,
    readonly scope: Scope,
    private readonly path: readonly string[],
    private readonly node?: Runnable,
  ) {}

  get secrets(): Secrets {
    return this.run.secrets;
  }

  /** The same scope, with one more label on the path. */
  at(label: string): Context {
    return new Context(this.run, this.scope, [...this.path, label], this.node);
  }

  /** A new scope, named for the end of the path. */
  inScope(kind: ScopeKind, own?: readonly string[]): Context {
    return new Context(this.run, this.scope.inner(this.path.at(-1)!, kind, own), this.path, this.node);
  }

  /** Runs steps in order. It throws only a `Failure`. */
  async perform(steps: readonly Runnable[]): Promise<void> {
    const { run } = this;
    for (const node of steps) {
      const name = node.isNamed && node.name.includes("{") ? this.format(node.name, "shown") : node.name;
      const here = new Context(run, this.scope, [...this.path, name], node);
      if (performance.now() - run.turnStarted > LONGEST_TURN_MS) {
        await new Promise((resolve) => setImmediate(resolve));
        run.turnStarted = performance.now();
      }
      here.stopIfCancelled();
      try {
        await node.run(here);
      } catch (thrown) {
        throw here.toFailure(thrown);
      }
    }
  }

  /** Runs `cleanup` however `body` ends, unless the run is cancelled: it takes no more work then. */
  async finishing(body: () => Promise<void>, cleanup: readonly Runnable[]): Promise<void> {
    let first: Failure | undefined;
    try {
      await body();
    } catch (thrown) {
      first = this.toFailure(thrown);
      if (first.cancelled) throw first;
    }
    try {
      await this.at("finally").perform(cleanup);
    } catch (thrown) {
      const second = this.toFailure(thrown);
      if (!first || second.cancelled) throw second;
      // A fatal error must not be replaced by one that a handler further out would catch.
      const [kept, lost] = first.catchable ? [second, first] : [first, second];
      this.log("warn", `Also failed: ${lost.headline}`);
      throw kept;
    }
    if (first) throw first;
  }

  async call(part: Part, inputs: Record<string, unknown>, cache: boolean): Promise<Record<string, unknown>> {
    const result = await this.run.session.call(part, inputs, cache ? undefined : { cache: false });
    if (result.ok) return result.outputs;
    throw this.failure(result.failure);
  }

  /** The value of a variable, or what a function makes of the variables. */
  async read(source: Source): Promise<unknown> {
    if (typeof source === "string") return this.scope.get(source);
    const value = source(this.scope.variables());
    if (!(value instanceof Promise)) return value;
    const { waiting } = this.run;
    const settled = await new Promise((resolve, reject) => {
      const giveUp = (): void => resolve(undefined);
      waiting.add(giveUp);
      void value.then(resolve, reject).finally(() => waiting.delete(giveUp));
      if (this.run.session.signal.aborted) giveUp();
    });
    this.stopIfCancelled();
    return settled;
  }

  /** Fills in a template. A message is not worth a failed run, so a bad one warns and stays as it is. */
  format(template: string, use: "shown" | "stored"): string {
    try {
      return format(template, this.scope.variables(), use === "shown" ? this.secrets : undefined);
    } catch (error) {
      this.log("warn", `Cannot format "${template}": ${messageOf(error)}.`);
      return template;
    }
  }

  log(level: Level, message: string): void {
    this.run.session.log(level, "  ".repeat(this.scope.depth) + this.secrets.redact(message));
  }

  /** An error of the step's own, whose stack leads to where the step was defined. */
  raise(error: Error): Failure {
    const frames = this.node?.site.stack?.replace(/^.*/, "") ?? "";
    error.stack = `${error.name}: ${error.message}${frames}`;
    return this.toFailure(error);
  }

  toFailure(thrown: unknown): Failure {
    return thrown instanceof Failure ? thrown : this.failure(failureOf(thrown, this.run.name, this.secrets));
  }

  private stopIfCancelled(): void {
    if (!this.run.session.signal.aborted) return;
    const [name, message] = ["AbortError", "The run was cancelled."];
    throw this.failure({
      task: this.run.name,
      config: {},
      kind: "cancelled",
      name,
      message,
      stack: `${name}: ${message}`,
    });
  }

  private failure(details: CallFailure): Failure {
    // Whatever a task throws once it is told to stop is part of the cancelling, and so not for a handler.
    const kind = this.run.session.signal.aborted ? "cancelled" : details.kind;
    return new Failure({ ...details, kind }, this.path, this.scope.remember());
  }
}
