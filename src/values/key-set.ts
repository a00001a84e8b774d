// Hash tables for cache keys. A key is a digest, so its first characters are as good as all of it, and a `Map` of a
// million strings would cost more than computing them.

function hashOf(key: string, from: number): number {
  let hash = 0;
  for (let i = from; i < from + 10; i++) hash = Math.imul(hash, 0x01000193) ^ key.charCodeAt(i);
  return hash;
}

/** Where `key` is, or would be put. */
function slotOf(set: Int32Array, key: string): number {
  const mark = hashOf(key, 10) | 1;
  let slot = (hashOf(key, 0) >>> 0) % set.length;
  while (set[slot] !== 0 && set[slot] !== mark) slot = (slot + 1) % set.length;
  return slot;
}

/** A set for a worker to ask. It never denies a key that it has, and almost never claims another. */
export function keySetOf(keys: readonly string[]): Int32Array {
  const set = new Int32Array(2 * keys.length + 1);
  for (const key of keys) set[slotOf(set, key)] = hashOf(key, 10) | 1;
  return set;
}

export function mayHave(set: Int32Array, key: string): boolean {
  return set[slotOf(set, key)] !== 0;
}

const [LOW, HIGH, VALUE, WORDS] = [0, 1, 2, 3];

/** A number from 0 up for each key. Two keys are taken for one if 63 bits of their hashes agree. */
export class KeyMap {
  private words = new Int32Array(8 * WORDS);
  private used = 0;

  /** Where `key` is, for `get` and `set`. That holds until the next call. */
  find(key: string): number {
    if (2 * this.used >= this.words.length / WORDS) this.grow();
    const low = hashOf(key, 0);
    const high = hashOf(key, 10) | 1;
    const at = this.slotOf(low, high);
    const { words } = this;
    if (words[at + HIGH] !== 0) return at;
    this.used++;
    words[at + LOW] = low;
    words[at + HIGH] = high;
    words[at + VALUE] = -1;
    return at;
  }

  /** -1 if it has none. */
  get(at: number): number {
    return this.words[at + VALUE]!;
  }

  set(at: number, value: number): void {
    this.words[at + VALUE] = value;
  }

  private slotOf(low: number, high: number): number {
    const { words } = this;
    const mask = words.length / WORDS - 1;
    for (let slot = (low ^ (low >>> 15)) & mask; ; slot = (slot + 1) & mask) {
      const at = slot * WORDS;
      if (words[at + HIGH] === 0 || (words[at + LOW] === low && words[at + HIGH] === high)) return at;
    }
  }

  private grow(): void {
    const old = this.words;
    const words = (this.words = new Int32Array(4 * old.length));
    for (let from = 0; from < old.length; from += WORDS) {
      if (old[from + HIGH] === 0) continue;
      const to = this.slotOf(old[from + LOW]!, old[from + HIGH]!);
      for (let word = 0; word < WORDS; word++) words[to + word] = old[from + word]!;
    }
  }
}
