import { inspect, types } from "node:util";
import type { CallFailure } from "../model/workflow-driver.js";
import type { Secrets } from "../util/known-secrets.js";
import { classesOf } from "../util/objects.js";
import type { ScopeView } from "./scope.js";

type Thrown = NonNullable<CallFailure["cause"]>;

const MOST_CAUSES = 8;
const MOST_VARIABLES = 40;

function describe(thrown: unknown, secrets: Secrets, depth = 0): Thrown {
  if (!(thrown instanceof Error || types.isNativeError(thrown))) {
    const message = typeof thrown === "string" ? thrown : inspect(secrets.mask(undefined, thrown));
    return { name: "NonError", message, stack: "" };
  }
  const { name, message, stack = "", cause, code } = thrown as Error & { code?: unknown };
  return {
    name: (name === "Error" && thrown.constructor.name) || String(name),
    message: String(message),
    stack: String(stack),
    ...((typeof code === "string" || typeof code === "number") && { code }),
    ...(cause !== undefined && depth < MOST_CAUSES && { cause: describe(cause, secrets, depth + 1) }),
  };
}

/** Puts what was thrown on the main thread in the form that a worker's error has, so that handlers treat both alike. */
export function failureOf(thrown: unknown, task: string, secrets: Secrets): CallFailure {
  const classes = classesOf(Object.getPrototypeOf(Object(thrown)));
  return { task, config: {}, kind: "threw", ...describe(thrown, secrets), classes };
}

function toError({ name, message, stack, code, cause }: Thrown): Error {
  const error = new Error(message, cause && { cause: toError(cause) });
  Object.defineProperty(error, "name", { value: name, writable: true, configurable: true });
  return Object.assign(error, { stack: stack || `${name}: ${message}` }, code !== undefined && { code });
}

function redacted<T extends Thrown>(thrown: T, secrets: Secrets): T {
  const { message, stack, code, cause } = thrown;
  return {
    ...thrown,
    message: secrets.redact(message),
    stack: secrets.redact(stack),
    ...(typeof code === "string" && { code: secrets.redact(code) }),
    ...(cause && { cause: redacted(cause, secrets) }),
  };
}

/** A caught error would bring its whole stack along. */
function brief(value: unknown): unknown {
  const headline = (item: unknown): unknown => (item instanceof Error ? `${item.name}: ${item.message}` : item);
  return Array.isArray(value) ? value.map(headline) : headline(value);
}

function scopeLine({ label, variables }: ScopeView, secrets: Secrets): string {
  const entries = Object.entries(variables);
  const shown = entries
    .slice(0, MOST_VARIABLES)
    .map(([name, value]) => `${name} = ${secrets.show(name, brief(value))}`);
  if (entries.length > MOST_VARIABLES) shown.push(`and ${entries.length - MOST_VARIABLES} more`);
  return `  ${label}: ${shown.join(", ").replace(/\n\s*/g, " ") || "(none)"}`;
}

/** What the interpreter throws: a failure, with the place where it happened. */
export class Failure {
  constructor(
    readonly details: CallFailure,
    private readonly path: readonly string[],
    private readonly scopes: () => ScopeView[],
  ) {}

  get cancelled(): boolean {
    return this.details.kind === "cancelled";
  }

  get catchable(): boolean {
    return !this.cancelled && !this.is("FatalError");
  }

  get headline(): string {
    return `${this.details.name} in ${this.path.at(-1)}: ${this.details.message}`;
  }

  /** Classes are compared by name, as those of a worker are not the main thread's. */
  is(kind: string): boolean {
    const { name, code, classes } = this.details;
    return kind === "Error" || kind === name || kind === code || (classes?.includes(kind) ?? false);
  }

  /** The error as a variable holds it. */
  toError(): Error {
    return toError(this.details);
  }

  /** The error without its secrets. */
  redacted(secrets: Secrets): CallFailure {
    for (const swept of Object.values(this.details.config)) secrets.note("", swept);
    const config = secrets.maskConfig(this.details.config);
    const earlierAttempts = this.details.earlierAttempts?.map((earlier) => redacted(earlier, secrets));
    return { ...redacted(this.details, secrets), config, ...(earlierAttempts && { earlierAttempts }) };
  }

  /** The error as the run reports it: with the path of steps and each scope's variables. */
  report(secrets: Secrets): CallFailure {
    const safe = this.redacted(secrets);
    if (this.cancelled) return safe;
    const steps = secrets.redact(`Steps: ${this.path.join(" > ")}`);
    const variables = this.scopes().map((scope) => scopeLine(scope, secrets));
    return { ...safe, message: [safe.message, steps, "Variables:", ...variables].join("\n") };
  }
}
