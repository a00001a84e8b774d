import { randomUUID } from "node:crypto";
import { InvalidError } from "../util/errors.js";
import { framed, framesOf, startsLaterFrame } from "./frames.js";
import type { Store } from "./store.js";

/** What every JSON document has, in every release. */
export interface Versioned {
  readonly version: number;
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
export function writeChecked(store: Store, name: string, bytes: Uint8Array): Promise<void> {
  return store.writeDocument(name, framed(bytes));
}

export async function readChecked(store: Store, name: string): Promise<Buffer | undefined> {
  const bytes = await store.readDocument(name);
  const [frame] = bytes ? framesOf(bytes) : [];
  return frame?.offset === 0 ? frame.payload : undefined;
}

export function writeJson<T extends Versioned>(store: Store, name: string, value: T): Promise<void> {
  return writeChecked(store, name, Buffer.from(JSON.stringify(value)));
}

/**
 * Writes a document that was not there, and says whether it is ours. All who try at once append, and the first has it:
 * a reader looks no further.
 */
export async function createJson<T extends Versioned>(store: Store, name: string, value: T): Promise<boolean> {
  const token = randomUUID();
  await store.appendDocument(name, framed(Buffer.from(JSON.stringify({ ...value, token }))));
  return (await readJson<Versioned & { token: string }>(store, name))?.token === token;
}

/** The first intact frame counts, since a writer may have died while it appended. Check the result with `isLater`. */
export async function readJson<T extends Versioned>(store: Store, name: string): Promise<T | undefined> {
  const bytes = await store.readDocument(name);
  if (!bytes) return undefined;
  if (startsLaterFrame(bytes)) return UNREADABLE as T;
  const [frame] = framesOf(bytes);
  try {
    return frame && (JSON.parse(frame.payload.toString()) as T);
  } catch {
    return UNREADABLE as T;
  }
}
