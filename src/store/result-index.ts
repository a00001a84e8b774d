import { closeSync, fstatSync, openSync, type Stats } from "node:fs";
import { endianness } from "node:os";
import { Reader } from "../values/bytes.js";
import { checksumOf } from "../values/digest.js";
import { readInto } from "../values/files.js";
import type { Location } from "./frame-table.js";
import { framed, framesOf } from "./frames.js";

/*
 * An index says which frames of a scope's sealed segments may hold a key. Its file is a header, which is one frame of
 * JSON, and then the entries, in buckets by the hash of their key. A look-up reads one bucket. All of it can be worked
 * out from the segments again, so an index that is in any doubt is not used.
 */

/** The words of an entry. */
const [HASH, SEGMENT, OFFSET, SIZE, WORDS] = [0, 1, 2, 3, 4];
const ENTRY_BYTES = 4 * WORDS;
const BUCKET_ENTRIES = 256;
const PART_ENTRIES = 4096;

/** A segment, and what its file was like when it was indexed. */
export type Stamped = readonly [segment: string, stamp: string];

interface Header {
  readonly byteOrder: string;
  readonly segments: readonly Stamped[];
  /** For each bucket, how many entries there are up to its end, and its checksum. */
  readonly ends: readonly number[];
  readonly sums: readonly number[];
}

/** The index, or a segment that it covers, is not what it was. */
export class StaleIndex extends Error {}

export const segmentStamp = ({ size, mtimeMs }: Stats): string => `${size} ${mtimeMs}`;

/** Four bytes at a time, as a large run hashes all its keys while its caller waits. */
function hashOf(bytes: Uint8Array, from: number, to: number): number {
  let hash = to - from;
  let at = from;
  for (; at + 4 <= to; at += 4)
    hash = mixed(hash, bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24));
  for (; at < to; at++) hash = mixed(hash, bytes[at]!);
  return mixed(hash, 0);
}

function mixed(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

const bytesOf = (words: Int32Array): Buffer => Buffer.from(words.buffer, words.byteOffset, words.byteLength);

/** Fills `target`, and says whether it could. */
function readPart(path: string, target: Buffer, position: number): boolean {
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    return readInto(fd, target, position).length === target.length;
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function firstFrameIn(path: string): { payload: Buffer; size: number } | undefined {
  const fd = openSync(path, "r");
  try {
    const size = Math.min(12 + readInto(fd, Buffer.alloc(8), 0).readUInt32LE(4), fstatSync(fd).size);
    const [frame] = framesOf(readInto(fd, Buffer.allocUnsafe(size), 0));
    return frame;
  } finally {
    closeSync(fd);
  }
}

export class ResultIndex {
  readonly stamps: ReadonlyMap<string, string>;
  /** How many results it covers, replaced ones included. */
  readonly count: number;
  private readonly buckets = new Map<number, Int32Array>();

  private constructor(
    private readonly path: string,
    private readonly header: Header,
    private readonly start: number,
    /** Tells it from an index that has taken its place. */
    readonly id: number,
  ) {
    this.stamps = new Map(header.segments);
    this.count = header.ends.at(-1)!;
  }

  /** `undefined` if there is none that can be read. */
  static open(path: string): ResultIndex | undefined {
    try {
      const frame = firstFrameIn(path);
      const header = frame && (JSON.parse(frame.payload.toString()) as Header);
      if (header?.byteOrder !== endianness()) return undefined;
      return new ResultIndex(path, header, frame!.size, checksumOf(frame!.payload));
    } catch {
      return undefined;
    }
  }

  /** The frames that may hold `key`, newest first. */
  framesFor(key: string): Location[] {
    const { segments, ends } = this.header;
    const hash = hashOf(Buffer.from(key, "latin1"), 0, key.length);
    const bucket = hash & (ends.length - 1);
    let words = this.buckets.get(bucket);
    if (!words) this.buckets.set(bucket, (words = this.readBuckets(bucket, bucket + 1)));
    const found: Location[] = [];
    for (let at = 0; at < words.length; at += WORDS) {
      if (words[at + HASH] !== hash) continue;
      const [segment] = segments[words[at + SEGMENT]!]!;
      found.push({ segment, offset: words[at + OFFSET]! >>> 0, size: words[at + SIZE]! >>> 0 });
    }
    if (found.length < 2) return found;
    return found.sort((a, b) => (a.segment === b.segment ? b.offset - a.offset : a.segment < b.segment ? 1 : -1));
  }

  entries(): Int32Array {
    return this.readBuckets(0, this.header.ends.length);
  }

  private readBuckets(from: number, to: number): Int32Array {
    const { ends, sums } = this.header;
    const first = ends[from - 1] ?? 0;
    const words = new Int32Array((ends[to - 1]! - first) * WORDS);
    if (!readPart(this.path, bytesOf(words), this.start + first * ENTRY_BYTES)) throw new StaleIndex();
    for (let i = from; i < to; i++) {
      const bucket = words.subarray(((ends[i - 1] ?? 0) - first) * WORDS, (ends[i]! - first) * WORDS);
      if (checksumOf(bytesOf(bucket)) !== sums[i]) throw new StaleIndex();
    }
    return words;
  }
}

/** Makes the file of an index from segments, and from an earlier index of others. */
export class IndexBuilder {
  private readonly segments: Stamped[];
  private readonly parts: Int32Array[];

  constructor(earlier?: ResultIndex) {
    this.segments = [...(earlier?.stamps ?? [])];
    this.parts = earlier ? [earlier.entries()] : [];
  }

  add(segment: Stamped, content: Buffer): void {
    const number = this.segments.push(segment) - 1;
    let [part, at] = [new Int32Array(PART_ENTRIES * WORDS), 0];
    for (const { payload, offset, size } of framesOf(content)) {
      for (const reader = new Reader(payload); reader.position < payload.length; at += WORDS) {
        if (at === part.length) {
          this.parts.push(part);
          [part, at] = [new Int32Array(part.length), 0];
        }
        const keySize = reader.count();
        part[at + HASH] = hashOf(payload, reader.position, (reader.position += keySize));
        part[at + SEGMENT] = number;
        part[at + OFFSET] = offset;
        part[at + SIZE] = size;
        const resultSize = reader.count();
        reader.position += resultSize;
      }
    }
    this.parts.push(part.slice(0, at));
  }

  toBytes(): Buffer {
    const { parts, segments } = this;
    const count = parts.reduce((sum, part) => sum + part.length / WORDS, 0);
    const next = new Int32Array(2 ** Math.ceil(Math.log2(Math.max(1, count / BUCKET_ENTRIES))));
    const mask = next.length - 1;
    for (const part of parts) for (let at = 0; at < part.length; at += WORDS) next[part[at + HASH]! & mask]!++;
    let total = 0;
    const ends = Array.from(next, (size) => (total += size));
    next.set([0, ...ends.slice(0, -1)]);
    const words = new Int32Array(count * WORDS);
    for (const part of parts) {
      for (let at = 0; at < part.length; at += WORDS) {
        const to = next[part[at + HASH]! & mask]!++ * WORDS;
        for (let word = 0; word < WORDS; word++) words[to + word] = part[at + word]!;
      }
    }
    const sums = ends.map((end, i) => checksumOf(bytesOf(words.subarray((ends[i - 1] ?? 0) * WORDS, end * WORDS))));
    const header: Header = { byteOrder: endianness(), segments, ends, sums };
    return Buffer.concat([framed(Buffer.from(JSON.stringify(header))), bytesOf(words)]);
  }
}
