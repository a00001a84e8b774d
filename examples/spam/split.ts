import { scramble } from "./tokens.js";

export const FOLD_COUNT = 5;
/** The part that takes no part in the search. Parts 0 to 4 are the folds. */
export const HELD_OUT = FOLD_COUNT;

const BANDS = 12;
const HASHES_PER_BAND = 6;

/** A MinHash sketch. Mails that have most of their tokens in common very probably have an entry in common. */
export function sketchOf(tokens: Uint32Array): Float64Array {
  return Float64Array.from({ length: BANDS }, (_, band) => {
    let entry = 0;
    for (let i = 1; i <= HASHES_PER_BAND; i++) {
      const seed = scramble(band * HASHES_PER_BAND + i);
      let least = Infinity;
      for (let t = 0; t < tokens.length; t++) least = Math.min(least, scramble(tokens[t]! ^ seed));
      entry = scramble(entry ^ least);
    }
    return entry * BANDS + band;
  });
}

/** Gives each mail a part. Spam is sent many times over, so near copies go to one part, or they would flatter the score. */
export function assignParts(sketches: readonly Float64Array[]): Uint8Array {
  const parent = sketches.map((_, mail) => mail);
  const familyOf = (mail: number) => {
    while (parent[mail] !== mail) mail = parent[mail]!;
    return mail;
  };
  const firstWith = new Map<number, number>();
  for (const [mail, sketch] of sketches.entries()) {
    for (const entry of sketch) {
      const twin = firstWith.get(entry);
      if (twin === undefined) firstWith.set(entry, mail);
      else parent[familyOf(mail)] = familyOf(twin);
    }
  }
  return Uint8Array.from(sketches, (_, mail) => scramble(familyOf(mail)) % (FOLD_COUNT + 1));
}

export function rowsWhere(parts: Uint8Array, wanted: (part: number) => boolean): number[] {
  return [...parts.keys()].filter((row) => wanted(parts[row]!));
}
