/** A value holds something that cannot go to a worker or into the store. */
export class EncodeError extends Error {
  override readonly name = "EncodeError";
  private readonly path: string[] = [];

  constructor(
    private readonly problem: string,
    message: string = problem,
  ) {
    super(message);
  }

  /** Adds the next step outwards to the path in the message. */
  within(step: string): this {
    this.path.unshift(step);
    const path = this.path.length > 12 ? [...this.path.slice(0, 12), "..."] : this.path;
    this.message = `${path.join("")} ${this.problem}`;
    return this;
  }
}

export function locateError(error: unknown, step: string): unknown {
  return error instanceof EncodeError ? error.within(step) : error;
}

/** The largest Buffer of Node 20. It holds on later versions too, since any of them may read the store. */
export const LARGEST_VALUE: number = 2 ** 32;

export function checkSize(encodedBytes: number): void {
  if (encodedBytes <= LARGEST_VALUE) return;
  const problem =
    "goes past millrace's limit of 4 GiB on one value. Split it over several outputs or inputs, or pass it as a file.";
  throw new EncodeError(problem, `A value ${problem}`);
}
