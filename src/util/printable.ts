import { InvalidError, isInvalid } from "./errors.js";

/** Control characters, and those that break lines or turn the direction of the text. */
export const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Escapes, as JSON does, whatever a terminal would obey in place of showing. Characters in `allowed` pass. */
export function printable(text: string, allowed = ""): string {
  return text.replace(UNPRINTABLE, (character) =>
    allowed.includes(character)
      ? character
      : (SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`),
  );
}

/** For a `catch`: a message may quote the names that are in a store. */
export function rethrowPrintable(error: unknown): never {
  if (!isInvalid(error)) throw error;
  throw new InvalidError(error.problems.map((text) => printable(text)));
}
