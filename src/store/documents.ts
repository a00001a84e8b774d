import { randomUUID } from "node:crypto";
import { InvalidError } from "../util/errors.js";
import { framed, framesOf, startsLaterFrame } from "./frames.js";
import type { Store } from "./store.js";

/** What every JSON document has, in every release. */
export interface Versioned {
  readonly version: number;
}

/**
 * What the built-in stores take beyond the `Store` interface. A `durable` change is to what cannot be computed again: a
 * folder syncs it to the disk before confirming it, and S3 sends it at once. Other stores ignore the argument.
 */
export interface DurableDocuments {
  writeDocument(name: string, bytes: Uint8Array, durable?: boolean): Promise<void>;
  appendDocument(name: string, bytes: Uint8Array, durable?: boolean): Promise<void>;
  removeDocuments(name: string, durable?: boolean): Promise<void>;
}

interface WriteOptions {
  readonly durable?: boolean | undefined;
}

export const DURABLE: WriteOptions = { durable: true };

export function removeDurably(store: DurableDocuments, name: string): Promise<void> {
  return store.removeDocuments(name, true);
}

/** Stands for a document whose very form is of a later release. */
const UNREADABLE: Versioned = { version: Infinity };

/** Whether a later release wrote the document. If so, nothing else in it is read, and it is never replaced. */
export function isLater(document: Versioned | undefined, known: number): boolean {
  return document !== undefined && !(document.version <= known);
}

/** `what` starts the sentence. */
export function laterError(what: string): InvalidError {
  return new InvalidError(`${what} was stored by a later release of millrace. Upgrade this one.`);
}

/** Writes a document that `readChecked` gives back whole or not at all. */
export function writeChecked(
  store: DurableDocuments,
  name: string,
  bytes: Uint8Array,
  options?: WriteOptions,
): Promise<void> {
  return store.writeDocument(name, framed(bytes), options?.durable);
}

export async function readChecked(store: Store, name: string): Promise<Buffer | undefined> {
  const bytes = await store.readDocument(name);
  const [frame] = bytes ? framesOf(bytes) : [];
  return frame?.offset === 0 ? frame.payload : undefined;
}

export function writeJson<T extends Versioned>(
  store: Store,
  name: string,
  value: T,
  options?: WriteOptions,
): Promise<void> {
  return writeChecked(store, name, Buffer.from(JSON.stringify(value)), options);
}

/**
 * Writes a document that was not there, and says whether it is ours. All who try at once append, and the first has it:
 * a reader looks no further.
 */
export async function createJson<T extends Versioned>(
  store: Store,
  name: string,
  value: T,
  options?: WriteOptions,
): Promise<boolean> {
  const token = randomUUID();
  const bytes = framed(Buffer.from(JSON.stringify({ ...value, token })));
  await (store as DurableDocuments).appendDocument(name, bytes, options?.durable);
  return (await readJson<Versioned & { token: string }>(store, name))?.token === token;
}

/** For what can be done without: a damaged document reads as missing. Check the result with `isLater`. */
export async function readJson<T extends Versioned>(store: Store, name: string): Promise<T | undefined> {
  const document = await readJsonOrDamage<T>(store, name);
  return document === "damaged" ? undefined : document;
}

/** The first intact frame counts, since a writer may have died while it appended. */
export async function readJsonOrDamage<T extends Versioned>(
  store: Store,
  name: string,
): Promise<T | "damaged" | undefined> {
  const bytes = await store.readDocument(name);
  if (!bytes) return undefined;
  if (startsLaterFrame(bytes)) return UNREADABLE as T;
  const [frame] = framesOf(bytes);
  try {
    return frame ? (JSON.parse(frame.payload.toString()) as T) : "damaged";
  } catch {
    return UNREADABLE as T;
  }
}
