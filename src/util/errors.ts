/** The pipeline or the options of a run are invalid. Nothing has run. */
export class InvalidError extends Error {
  /** Tells this error even where there are two copies of millrace, and so of the class. */
  override readonly name = "InvalidError";
  /** Every problem that was found, each naming its cause and its fix. */
  readonly problems: readonly string[];

  constructor(problems: string | readonly string[], options?: { readonly cause?: unknown }) {
    const list = typeof problems === "string" ? [problems] : problems;
    super(list.length === 1 ? list[0] : `${list.length} problems:\n${list.map((p) => `  - ${p}`).join("\n")}`, options);
    this.problems = list;
  }
}

/** By name, as a lazily loaded bundle or a second install has its own copy of the class. */
export function isInvalid(error: unknown): error is InvalidError {
  return error instanceof Error && error.name === "InvalidError";
}

/** A task that throws this is not retried. It also ends a workflow: no handler catches it, though `finally` steps run. */
export class FatalError extends Error {
  /** The name of its class, also in a subclass. */
  override name = this.constructor.name;
}

/** What `act` gives, or `undefined` if it throws. */
export function orUndefined<T>(act: () => T): T | undefined {
  try {
    return act();
  } catch {
    return undefined;
  }
}
