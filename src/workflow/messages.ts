import { oneOf } from "../util/rules.js";
import { checkStepOptions, refuse } from "./arguments.js";
import { FatalError, StepFailedError } from "./errors.js";
import { makeNode } from "./node.js";
import type { Step } from "./types.js";

/** The second argument of `log`. */
export interface LogOptions {
  /** The level of the line. Default `info`. */
  readonly level?: "debug" | "info" | "warn" | "error";
}

function checkMessage(caller: string, message: unknown): void {
  if (typeof message !== "string") throw refuse(caller, `a message, as in ${caller}("Got {count} rows")`, message);
}

/** Writes a message to the run's log. `{name}` and `{name:.2f}` stand for variables. */
export function log(message: string, options: LogOptions = {}): Step {
  checkMessage("log", message);
  checkStepOptions("log", options, { level: oneOf(["debug", "info", "warn", "error"]) });
  const { level = "info" } = options;
  return makeNode({
    name: `log ${JSON.stringify(message)}`,
    run: (context) => context.log(level, context.format(message, "shown")),
    precheck: () => true,
  });
}

function throwing(name: "fail" | "fatal", type: new (message: string) => Error, message: string): Step {
  checkMessage(name, message);
  return makeNode({
    name,
    throws: name,
    run(context) {
      throw context.raise(new type(context.format(message, "shown")));
    },
  });
}

/** Throws a `StepFailedError` with a formatted message. */
export function fail(message: string): Step {
  return throwing("fail", StepFailedError, message);
}

/** Throws a `FatalError` with a formatted message. No handler catches it. */
export function fatal(message: string): Step {
  return throwing("fatal", FatalError, message);
}
