// What the encoder has in common with the walk that calls async codecs ahead of it.
import { asyncEncoders, codecOf, isMatched, isPromised } from "../model/codecs.js";
import type { CodecDefinition } from "../model/definitions.js";
import { messageOf } from "../util/text.js";
import { EncodeError } from "./encode-error.js";

export const DEEPEST = 1000;

/** Stands for an instance whose codec has been called already. */
export class Encoded {
  data: unknown = undefined;

  constructor(
    readonly name: string,
    readonly problem?: string,
  ) {}

  /** Leaves it to the encoder to throw, since that knows the path. */
  static refusing(problem: string): Encoded {
    return new Encoded("", problem);
  }
}

/** The encoder has met an async codec. Whoever can wait tries again with `encodeAhead`, and for others this is the error. */
export class NeedsAwait extends EncodeError {
  constructor(name: string) {
    const problem = `needs the async codec "${name}", which cannot be awaited here.`;
    super(problem, `A value ${problem}`);
  }
}

/** The codec of `value`, if any, or else the reason that this cannot be told. */
export function codecFor(value: object): CodecDefinition | string | undefined {
  try {
    return value instanceof Encoded ? undefined : codecOf(value);
  } catch (error) {
    return `cannot be encoded. ${messageOf(error)}`;
  }
}

export function encodeNow(codec: CodecDefinition, value: object): unknown {
  if (asyncEncoders.has(codec)) throw new NeedsAwait(codec.name);
  const data = codec.encode(value);
  if (!isPromised(data)) return data;
  asyncEncoders.add(codec);
  // It is called again, and reports any failure then.
  data.then(undefined, () => {});
  throw new NeedsAwait(codec.name);
}

/** Why `value` cannot stand inside `ancestors`, if it cannot. */
export function nestingProblem(ancestors: readonly object[], value: object): string | undefined {
  const isCycle = ancestors.includes(value);
  if (!isCycle && ancestors.length < DEEPEST) return undefined;
  if (isMatched(value) && isMatched(ancestors.at(-1)!))
    return 'matches the codec that made it. Have "encode" give data that does not pass "is".';
  return isCycle
    ? "contains itself. Break the cycle, for example with ids in place of links."
    : `is nested over ${DEEPEST} deep. Flatten it into arrays.`;
}
