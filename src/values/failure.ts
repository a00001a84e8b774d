import { inspect, types } from "node:util";
import type { TaskOptions } from "../model/definitions.js";
import { classesOf } from "../util/objects.js";

/** Something that was thrown, as plain data. */
export interface Thrown {
  readonly name: string;
  readonly message: string;
  readonly stack: string;
  readonly code?: string | number;
  readonly cause?: Thrown;
  /** The names of its class and of those that it extends, since the class itself cannot leave the worker. */
  readonly classes?: readonly string[];
  readonly retry?: RetryAdvice;
}

/** What only the error itself, in its worker, can tell about another attempt. */
export interface RetryAdvice {
  /** Whether `retryIf` said no. */
  readonly isRefused?: boolean;
  /** Why `retryIf` gave no answer. */
  readonly problem?: string;
  readonly afterMs?: number;
  /** Whether it came from the `setup` for the instance's `setupInputs`. */
  readonly inSetup?: boolean;
}

const LONGEST_TEXT = 32_000;
const MOST_CAUSES = 8;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

function clip(text: unknown): string {
  const whole = typeof text === "string" ? text : inspect(text);
  return whole.length > LONGEST_TEXT ? `${whole.slice(0, LONGEST_TEXT)}... (cut)` : whole;
}

/** Never throws, whatever it is given. */
export function describeThrown(thrown: unknown, depth = 0): Thrown {
  try {
    const { name, message, stack, code, cause } = Object(thrown) as Record<string, unknown>;
    const isError = thrown instanceof Error || types.isNativeError(thrown);
    // A class that extends Error and sets no name would otherwise be lost.
    const className = isError && name === "Error" ? thrown.constructor.name : "";
    return {
      name: className || (typeof name === "string" ? clip(name) : "NonError"),
      message: clip(isError || typeof message === "string" ? message : thrown),
      stack: typeof stack === "string" ? clip(stack) : "",
      ...((typeof code === "string" || typeof code === "number") && { code }),
      ...(depth === 0 && isError && { classes: classesOf(Object.getPrototypeOf(thrown)) }),
      ...(cause !== undefined && depth < MOST_CAUSES && { cause: describeThrown(cause, depth + 1) }),
    };
  } catch {
    return { name: "NonError", message: "A value was thrown that cannot be read.", stack: "" };
  }
}

/** Never throws, whatever it is given. */
export function adviceOn(error: unknown, { retryIf }: Pick<TaskOptions, "retryIf">): RetryAdvice {
  try {
    const answer = retryIf ? (retryIf as (error: unknown) => unknown)(error) : true;
    if (types.isPromise(answer)) {
      answer.catch(() => {});
      return { isRefused: true, problem: "returned a promise in place of true or false" };
    }
    if (!answer) return { isRefused: true };
  } catch (thrown) {
    const { name, message } = describeThrown(thrown);
    return { isRefused: true, problem: `threw ${name}: ${message}` };
  }
  try {
    const { retryAfterMs: afterMs } = Object(error) as Record<string, unknown>;
    return typeof afterMs === "number" && afterMs >= 0 && afterMs < Infinity
      ? { afterMs: Math.min(afterMs, LONGEST_TIMER_MS) }
      : {};
  } catch {
    return {};
  }
}

/** A failure that millrace itself found, and so has no stack in the user's code. */
export function fault(name: string, message: string): Thrown {
  return { name, message, stack: `${name}: ${message}` };
}
