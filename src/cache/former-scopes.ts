// The first release keyed some tasks by other fingerprints, which miss edits that today's see. So its results pass to
// the first scope that finds them, and to no other: after such an edit, the new scope finds them taken.
import { createJson, isLater, readJson } from "../store/documents.js";
import type { Store } from "../store/store.js";

const VERSION = 1;

interface Pairing {
  version: number;
  scope: string;
}

/** The name under which the results of a scope are, given the one that it had in the first release. */
export async function storedName(
  store: Store,
  name: string,
  formerName: () => string,
  mayWrite: boolean,
): Promise<string> {
  const read = async (document: string) => {
    const pairing = await readJson<Pairing>(store, document);
    return isLater(pairing, VERSION) ? "" : pairing?.scope;
  };
  const pair = (document: string, scope: string) => createJson<Pairing>(store, document, { version: VERSION, scope });
  // The former name takes a second analysis, which a scope that has results of its own can do without.
  if (await store.hasResults(name)) return name;
  const former = formerName();
  if (name === former) return name;
  // The former name also changes with edits that no longer count, so the pair is kept in both directions.
  const [known, hasFormer] = await Promise.all([read(`scopes/former/${name}`), store.hasResults(former)]);
  if (known) return known;
  if (!hasFormer) return name;

  const claim = `scopes/present/${former}`;
  if (mayWrite && (await read(claim)) === undefined) await pair(claim, name);
  const owner = await read(claim);
  if (owner !== name && (mayWrite || owner !== undefined)) return name;
  if (mayWrite) await pair(`scopes/former/${name}`, former);
  return former;
}
