// A compact set of cache keys, for a worker to ask. It never denies a key that it has, and almost never claims another.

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

export function keySetOf(keys: readonly string[]): Int32Array {
  const set = new Int32Array(2 * keys.length + 1);
  for (const key of keys) set[slotOf(set, key)] = hashOf(key, 10) | 1;
  return set;
}

export function mayHave(set: Int32Array, key: string): boolean {
  return set[slotOf(set, key)] !== 0;
}
