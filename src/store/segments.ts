import { closeSync, fstatSync, openSync, readFileSync, renameSync, rmdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { Reader, Writer } from "../values/bytes.js";
import { readInto, writeBytes } from "../values/files.js";
import { uniqueName } from "../values/pack.js";
import { ifPresent, inFolder, namesIn, remove, writeAtomically } from "./disk.js";
import { beginFrame, endFrame, framesOf } from "./frames.js";
import { isOwnerAlive, thisProcess } from "./owner.js";

type Result = readonly [key: string, result: string];

/** A result longer than this gets a frame of its own and stays on disk until it is asked for. */
const LONGEST_IN_MEMORY = 256;
/** Damage costs one frame, so frames are kept small. */
const FRAME_BYTES = 16 * 1024;
const SEGMENT_BYTES = 64 * 2 ** 20;
const OPEN = ".open";
const CLOSED = ".log";

interface Location {
  readonly segment: string;
  readonly offset: number;
  readonly size: number;
}

function forEachResult(payload: Buffer, visit: (key: string, result: string) => void): void {
  const text = payload.toString("latin1");
  for (const reader = new Reader(payload); reader.position < payload.length;) {
    let size = reader.count();
    const key = text.slice(reader.position, (reader.position += size));
    size = reader.count();
    visit(key, text.slice(reader.position, (reader.position += size)));
  }
}

function encodeResults(results: readonly Result[]): Buffer {
  const writer = new Writer(results.length * 160);
  for (let i = 0; i < results.length;) {
    const start = beginFrame(writer);
    const alone = results[i]![1].length > LONGEST_IN_MEMORY;
    do {
      writer.sized(results[i]![0]);
      writer.sized(results[i++]![1]);
    } while (
      !alone &&
      i < results.length &&
      results[i]![1].length <= LONGEST_IN_MEMORY &&
      writer.length - start < FRAME_BYTES
    );
    endFrame(writer, start);
  }
  return writer.toBytes();
}

/**
 * The results of one scope, in append-only segment files. Each writer has a segment of its own, so processes never
 * wait for each other. Segments sort by age, and the newest result for a key wins.
 */
export class Segments {
  private loaded: Map<string, string | Location> | undefined;
  /** What was appended since the index was last used. Most runs never ask for what they wrote. */
  private unindexed: Location[] = [];
  private writing: { readonly segment: string; size: number } | undefined;

  constructor(
    private readonly root: string,
    private readonly folder: string,
  ) {}

  private get index(): Map<string, string | Location> {
    if (!this.loaded) {
      this.loaded = new Map();
      this.unindexed = this.segments().map((segment) => ({ segment, offset: 0, size: Infinity }));
    }
    const index = this.loaded;
    if (this.unindexed.length === 0) return index;
    for (const part of this.unindexed.splice(0)) {
      for (const { payload, offset, size } of framesOf(this.read(part))) {
        forEachResult(payload, (key, result) => {
          // A slice would keep the whole frame's text alive.
          if (result.length <= LONGEST_IN_MEMORY) index.set(key, result);
          else index.set(new Reader(payload).sized(), { segment: part.segment, offset: part.offset + offset, size });
        });
      }
    }
    return index;
  }

  get size(): number {
    return this.index.size;
  }

  keys(): string[] {
    return [...this.index.keys()];
  }

  get(keys: readonly string[]): (string | undefined)[] {
    return keys.map((key) => {
      const result = this.find(key);
      if (result !== undefined || !this.index.has(key)) return result;
      // It is not where the index says: it was damaged, or another process has rewritten its segment.
      this.loaded = undefined;
      return this.find(key);
    });
  }

  private find(key: string): string | undefined {
    const found = this.index.get(key);
    return typeof found === "object" ? this.readAt(found, key) : found;
  }

  put(results: readonly Result[]): void {
    if (this.writing && this.writing.size > SEGMENT_BYTES) this.close();
    const writing = (this.writing ??= { segment: this.nextName(), size: 0 });
    const { segment } = writing;
    const bytes = encodeResults(results);
    const path = join(this.folder, segment + OPEN);
    // After a failed write the segment's length is unknown, so it is not written to again.
    this.writing = undefined;
    inFolder(path, () => writeBytes(path, bytes, "a"));
    this.writing = writing;
    this.unindexed.push({ segment, offset: writing.size, size: bytes.length });
    writing.size += bytes.length;
  }

  close(): void {
    const segment = this.writing?.segment;
    this.writing = undefined;
    if (segment) ifPresent(() => renameSync(join(this.folder, segment + OPEN), join(this.folder, segment + CLOSED)));
  }

  /** Rewrites the segments without these keys, and without results that later ones replaced. */
  remove(keys: readonly string[]): void {
    this.close();
    const dropped = new Set(keys);
    for (const name of namesIn(this.folder).sort().reverse()) {
      const path = join(this.folder, name);
      const stats = ifPresent(() => statSync(path));
      if (!stats || !(name.endsWith(CLOSED) || (name.endsWith(OPEN) && !isOwnerAlive(name, stats.mtimeMs)))) continue;
      const kept = new Map<string, string>();
      let found = 0;
      for (const { payload } of framesOf(ifPresent(() => readFileSync(path)) ?? Buffer.of())) {
        forEachResult(payload, (key, result) => {
          found++;
          if (!dropped.has(key)) kept.set(key, result);
        });
      }
      for (const key of kept.keys()) dropped.add(key);
      const bytes = encodeResults([...kept]);
      if (kept.size === 0) remove(path);
      else if (kept.size < found || bytes.length !== stats.size) writeAtomically(this.root, path, bytes);
    }
    this.loaded = undefined;
    try {
      rmdirSync(this.folder);
    } catch {
      // It still holds results.
    }
  }

  private segments(): string[] {
    const names = namesIn(this.folder).filter((name) => name.endsWith(OPEN) || name.endsWith(CLOSED));
    return names.map((name) => name.slice(0, name.lastIndexOf("."))).sort();
  }

  /** Sorts after every segment that is there, even if the clock has gone back. */
  private nextName(): string {
    const latest = parseInt(this.segments().at(-1) ?? "", 10) || 0;
    return `${String(Math.max(Date.now(), latest + 1)).padStart(14, "0")}-${thisProcess}-${uniqueName()}`;
  }

  /** A segment's writer may rename it from open to closed at any moment, but never back. */
  private withSegment<T>(segment: string, use: (path: string) => T): T | undefined {
    const path = join(this.folder, segment);
    return (
      ifPresent(() => use(path + CLOSED)) ?? ifPresent(() => use(path + OPEN)) ?? ifPresent(() => use(path + CLOSED))
    );
  }

  private read({ segment, offset, size }: Location): Buffer {
    const fd = this.withSegment(segment, (path) => openSync(path, "r"));
    if (fd === undefined) return Buffer.of();
    try {
      return readInto(fd, Buffer.allocUnsafe(size === Infinity ? fstatSync(fd).size : size), offset);
    } finally {
      closeSync(fd);
    }
  }

  private readAt(location: Location, key: string): string | undefined {
    let found: string | undefined;
    for (const { payload } of framesOf(this.read(location))) {
      forEachResult(payload, (storedKey, result) => storedKey === key && (found = result));
    }
    return found;
  }
}
