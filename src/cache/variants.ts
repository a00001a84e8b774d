// One key may have several results, each for another state of what its task touched. The latest is stored under the key
// itself, and lists the keys of those before it.
import type { Untracked } from "../model/definitions.js";
import { decodeObservations, type Environment, type Observation } from "../observe/observations.js";
import type { Store } from "../store/store.js";
import { digestOf } from "../values/digest.js";
import { decodeEntry, encodeEntry, hasObservations, type Entry } from "./entry.js";

const MOST_EARLIER = 32;

/** A stored result that no longer holds, and why. */
export interface Outdated {
  readonly entry: Entry;
  readonly cause: string;
}

/**
 * Checks the observations of stored `entries`. One that does not hold is replaced there, and in `keys`, by an earlier
 * result that does. Failing that, it becomes `undefined`, and is given by its position.
 */
export async function checkEntries(
  store: Store,
  scope: string,
  keys: string[],
  entries: (string | undefined)[],
  environment: Environment,
  untracked: Untracked | undefined,
): Promise<Map<number, Outdated>> {
  // The instances of a sweep mostly touch the same things.
  const causes = new Map<string, string | undefined>();
  const causeOf = async (observed: string): Promise<string | undefined> =>
    causes.set(observed, await environment.changeSince(observed, untracked)).get(observed);
  const outdated = new Map<number, Outdated>();
  for (const [i, stored] of entries.entries()) {
    const entry = hasObservations(stored) ? decodeEntry(stored) : undefined;
    const cause = entry && (causes.has(entry.observed!) ? causes.get(entry.observed!) : await causeOf(entry.observed!));
    if (!cause) continue;
    outdated.set(i, { entry, cause });
    entries[i] = undefined;
  }
  const candidates = [...outdated].flatMap(([i, { entry }]) => entry.earlier!.map((key) => ({ i, key })));
  const earlier =
    candidates.length > 0
      ? await store.getResults(
          scope,
          candidates.map(({ key }) => key),
        )
      : [];
  for (const [at, { i, key }] of candidates.entries()) {
    const observed = outdated.has(i) ? decodeEntry(earlier[at])?.observed : undefined;
    if (observed === undefined || (causes.has(observed) ? causes.get(observed) : await causeOf(observed))) continue;
    [keys[i], entries[i]] = [key, earlier[at]];
    outdated.delete(i);
  }
  return outdated;
}

/** What to store so that `entry` takes the place of an outdated result, which stays within reach. */
export function replacing({ entry: old, cause }: Outdated, key: string, entry: Entry): [key: string, entry: string][] {
  const [oldKey, newKey] = [old, entry].map(({ observed }) => variantKey(key, observed ?? "")) as [string, string];
  const earlier = [...new Set([oldKey, ...old.earlier!])].filter((one) => one !== newKey).slice(0, MOST_EARLIER);
  const latest: [string, string] = [key, encodeEntry({ ...entry, cause, earlier })];
  return oldKey === newKey ? [latest] : [[oldKey, encodeEntry({ ...old, earlier: [] })], latest];
}

/**
 * Why a new result must not take an outdated one's place, if so. A file that changes under a program passes for its
 * output. But with all else the same, the earlier result shows that the program only reads it.
 */
export function doubtAfter({ entry, cause }: Outdated, observed: string): string | undefined {
  const [then, now] = [decodeObservations(entry.observed!), decodeObservations(observed)];
  const name = then.find(([kind, name]) => kind === "read" && cause === `${name} changed`)?.[1];
  if (
    name === undefined ||
    now
      .filter((one) => one[1] === name)
      .map(([kind]) => kind)
      .join() !== "wrote"
  )
    return undefined;
  const otherReads = (all: Observation[]): string =>
    JSON.stringify(all.filter((one) => one[1] !== name && isRead(one)));
  return otherReads(then) === otherReads(now) ? `${name} changed while it was in use` : undefined;
}

const isRead = ([kind]: Observation): boolean => !["wrote", "writes", "made"].includes(kind);

/** Results that differ only in what they wrote replace each other. */
function variantKey(key: string, observed: string): string {
  const reads = decodeObservations(observed).filter(isRead);
  return digestOf(key + JSON.stringify(reads));
}
