import { fileURLToPath } from "node:url";
import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import { show } from "../util/text.js";
import { expressionIn, isCompound, movedValues, sharedValues, Wrapped } from "./nodes.js";
import { toExpression } from "./parse-args.js";
import { referenceTo } from "./references.js";
import { activeTrace } from "./trace.js";
import type { IsSwept, Ref } from "./types.js";

/** Counts the calls of `file()` outside a body. That is right among a run's inputs, and a slip in a `setup`. */
export const strayFiles: { count: number } = sharedState("strayFiles", () => ({ count: 0 }));

/**
 * Gives the task the path, and puts the content of that file or folder into its cache key.
 *
 * @example
 * thumb({ path: file("photos/cat.jpg") });
 */
export function file<Path extends string | URL | Ref<string>>(
  path: Path,
): Ref<string, Path extends URL ? false : IsSwept<Path>>;
export function file(path: unknown): unknown {
  if (path instanceof URL) path = fileURLToPath(path);
  if (!expressionIn(path) && (typeof path !== "string" || path === "")) {
    throw new InvalidError(`file() takes the path of a file or folder, but got ${show(path)}.`);
  }
  if (!activeTrace()) strayFiles.count++;
  return referenceTo(new Wrapped("file", toExpression(path, new Map())));
}

/**
 * Marks a large value, or a reference to one, as read-only. Its typed arrays go to shared memory; the rest is decoded
 * once a worker and frozen, apart from objects with a codec. Readers must change none of it.
 *
 * @example
 * fit({ xs: share(load({ size: 1e8 }).xs), rate: sweep([0.1, 0.01]) });
 */
export function share<T>(value: T): T {
  const expression = expressionIn(value);
  // As for the bare value, there is nothing to mark.
  if (expression?.kind === "constant" && Object(expression.value) !== expression.value) return value;
  if (isCompound(expression)) return referenceTo(new Wrapped("shared", expression)) as T;
  if (typeof value === "object" && value !== null) sharedValues.add(value);
  return value;
}

/**
 * Gives up a large output, so that its one reader needs no copy. The task must neither keep nor change it afterwards.
 *
 * @example
 * const load = task("load", () => ({ rows: move(readRows()) }));
 */
export function move<T>(value: T): T {
  if (activeTrace())
    throw new InvalidError(
      "move() was called in a pipeline's body. Call it in the task, on what that returns: return { rows: move(rows) }.",
    );
  if (typeof value === "object" && value !== null) movedValues.add(value);
  return value;
}
