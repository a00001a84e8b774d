// Sweeps over what is on the disk. Each is a list node, whose items the orchestrator finds when the node is due.
import { fileURLToPath } from "node:url";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { CHECKED_LATER, checkOptionsOf, FLAG, isName, oneOf, wholeFrom, type Rule } from "../util/rules.js";
import { show } from "../util/text.js";
import { axesOf, Column, expressionIn, makeAxis, type FileSweep } from "./nodes.js";
import { toComposite } from "./parse-args.js";
import { referenceTo } from "./references.js";
import { requireTrace } from "./trace.js";
import type { Ref, Sweep } from "./types.js";

/** `Buffer`, spelt so that a project without Node's types still compiles. */
type NodeBuffer = typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer B } } ? B : Uint8Array;

/** How `chunks` cuts a file. */
export interface ChunkOptions {
  /** The most that a chunk holds, unless one row needs more. By default 8,000,000. */
  readonly bytes?: number | Ref<number> | undefined;
  /** Whether the first row is a header, which then leads every chunk. By default false. */
  readonly header?: boolean | Ref<boolean> | undefined;
  /** In `"csv"`, a quoted line break ends no row. By default the file's name decides, and else its first character. */
  readonly format?: "csv" | "lines" | Ref<"csv" | "lines"> | undefined;
}

export const CHUNK_RULES: Record<keyof ChunkOptions, Rule> = {
  bytes: wholeFrom(1),
  header: FLAG,
  format: oneOf(["csv", "lines"]),
};

/** Throws unless the arguments are sound. Those that are references pass, and are checked once they have values. */
export function checkFileSweep(name: FileSweep, { pattern, path, ...options }: Record<string, unknown>): void {
  const isText = (value: unknown): boolean => expressionIn(value) !== undefined || isName(value);
  if (name === "files") {
    if (isText(pattern) || (Array.isArray(pattern) && pattern.length > 0 && pattern.every(isText))) return;
    throw new InvalidError(`files() takes a pattern such as "data/*.csv", or a list of them, not ${show(pattern)}.`);
  }
  if (!isText(path)) throw new InvalidError(`chunks() takes the path of a file, not ${show(path)}.`);
  const rules = Object.entries(CHUNK_RULES).map(([key, rule]) => [
    key,
    expressionIn(options[key]) ? CHECKED_LATER : rule,
  ]);
  checkOptionsOf("chunks()", options, Object.fromEntries(rules));
}

export function addFileSweep(name: FileSweep, args: Record<string, unknown>): object {
  const trace = requireTrace(`${name}()`);
  checkFileSweep(name, args);
  const argument = toComposite(args, trace.literals);
  const columns: Column[] = [];
  const list = trace.add("list", argument, axesOf(argument), { name, columns, fileSweep: name });
  trace.hasLists = true;
  columns.push(new Column(makeAxis(1, list), []));
  return referenceTo(columns[0]!);
}

/**
 * Sweeps the files that match a glob pattern, sorted by path. Each is passed as by `file()`. In a list of patterns,
 * one that starts with `!` leaves files out.
 *
 * @example
 * thumb({ path: files("photos/*.jpg") });
 */
export function files(
  pattern: string | Ref<string | readonly string[]> | readonly (string | Ref<string>)[],
): Sweep<string>;
export function files(pattern: unknown, second?: unknown): unknown {
  // `patterns.map(files)` passes an index.
  if (second !== undefined && typeof second !== "number")
    throw new InvalidError('files() takes one argument. Give several patterns as a list: files(["*.jpg", "!old-*"]).');
  return addFileSweep("files", { pattern });
}

/**
 * Sweeps a large CSV or JSONL file in chunks of whole rows. Each worker reads its own chunk, and the task gets a Buffer.
 *
 * @example
 * count({ rows: chunks("big.csv", { bytes: 8e6, header: true }) });
 */
export function chunks(path: string | URL | Ref<string>, options?: ChunkOptions): Sweep<NodeBuffer>;
export function chunks(path: unknown, options: unknown = {}): unknown {
  if (expressionIn(options) || !isPlainObject(options) || "path" in options || "pattern" in options)
    throw new InvalidError('chunks() takes a path and then options: chunks("big.csv", { bytes: 8e6, header: true }).');
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return addFileSweep("chunks", {
    path: path instanceof URL ? fileURLToPath(path) : path,
    ...Object.fromEntries(given),
  });
}
