import { isStoreFailure } from "../store/open.js";
import { isInvalid } from "../util/errors.js";

/** One thing that is wrong. `field` is its place in the request, such as `inputs.size`. */
export interface Problem {
  readonly message: string;
  readonly field?: string | undefined;
}

/** A refusal, which a route throws. */
export class HttpError extends Error {
  readonly problems: readonly Problem[];

  constructor(
    readonly status: number,
    problems: string | readonly Problem[],
    field?: string,
  ) {
    const list = typeof problems === "string" ? [{ message: problems, field }] : problems;
    super(list.map(({ message }) => message).join("\n"));
    this.problems = list;
  }

  get body(): object {
    return { error: this.message, field: this.problems.find(({ field }) => field)?.field, problems: this.problems };
  }
}

/**
 * The library has one class for all that it refuses, and only its words cross from a run's process, so they tell the
 * status. The rest is 400. test/serve/statuses.e2e.test.ts provokes each of these, so that no rewording goes unseen.
 */
const STATUSES: readonly (readonly [status: number, words: RegExp])[] = [
  [403, /^The input "[^"]*" names a path /],
  [
    404,
    /^(There is no run |No runs are recorded|No run belongs|No recorded (run|instance)|No [a-z ]+ ".*" is saved in)/,
  ],
  [
    404,
    /^(Run \S+ has no "|Run ".*" has no task|The record of run \w+ has (no instance|been removed)|The logs of run)/,
  ],
  [409, /^The [a-z ]+ ".*" is already saved in|^\w+ is a service, which|^\d+ runs named /],
  [500, /^The (saved|result of|records? of) .* (damaged|could not be stored)|^The process that loads /],
  [500, /^[^"\n]+ could not be loaded\./],
  [503, /^The service ".*" is closed\./],
];

function fieldIn(problem: string): string | undefined {
  const input = /\binput "([^"]+)"/.exec(problem)?.[1];
  if (input !== undefined) return `inputs.${input}`;
  if (/ has no output "/.test(problem)) return "outputs";
  return problem.startsWith("An id is") ? "id" : /^([a-z]\w*) must be /.exec(problem)?.[1];
}

/** What to answer for an error, or `undefined` if it is a fault of ours. */
export function refusalFor(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  if (!isInvalid(error)) return undefined;
  const found = STATUSES.find(([, words]) => error.problems.some((problem) => words.test(problem)));
  return new HttpError(
    found?.[0] ?? (isStoreFailure(error.cause) ? 503 : 400),
    error.problems.map((message) => ({ message, field: fieldIn(message) })),
  );
}
