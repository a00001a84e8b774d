import { closeSync, fstatSync, openSync, readFileSync, rmdirSync, statSync, type Stats } from "node:fs";
import { join } from "node:path";
import { Reader } from "../values/bytes.js";
import { readInto, renamePatiently, writeBytes } from "../values/files.js";
import { uniqueName } from "../values/pack.js";
import { ifPresent, ifPresentNow, inFolder, namesIn, remove, writeAtomically } from "./disk.js";
import { FrameTable, type Location } from "./frame-table.js";
import { framesOf } from "./frames.js";
import { isOwnerAlive, thisProcess } from "./owner.js";
import { IndexBuilder, ResultIndex, segmentStamp, StaleIndex } from "./result-index.js";
import { encodeResults, forEachResult, LONGEST_IN_MEMORY, timeAfter, type Result } from "./segment-format.js";

const SEGMENT_BYTES = 64 * 2 ** 20;
const OPEN = ".open";
const CLOSED = ".log";
/** Up to this much of what was just appended is loaded without reading it back. */
const UNREAD_BYTES = 64 * 1024;
/** Segments are read whole in a few milliseconds up to this size, with each file counting as `OPENING_BYTES` more. */
const WORTH_INDEXING_BYTES = 512 * 1024;
const OPENING_BYTES = 4096;
const RECENT_FRAMES = 64;

/** A stretch of a segment that is yet to be loaded, with its content if that is at hand. */
interface Unloaded extends Location {
  size: number;
  chunks?: Buffer[] | undefined;
}

/**
 * The results of one scope, in append-only segment files. Each writer has a segment of its own, so processes never
 * wait for each other. Segments sort by age, and the newest result for a key wins. Those that the index on disk
 * covers are read a frame at a time, and the others are loaded whole.
 */
export class Segments {
  /** The results that were found in the folder. */
  private loaded: Map<string, string | Location> | undefined;
  /** The results that this handle appended. A service appends without end, so they stay on disk. */
  private appended = new FrameTable();
  private readonly ownSegments = new Set<string>();
  /** What was appended since the last look-up. Most runs never ask for what they wrote. */
  private unloaded: Unloaded[] = [];
  private writing: { readonly segment: string; size: number } | undefined;
  private index: ResultIndex | undefined;
  /** Beside an index, the segment that each result in `loaded` came from. */
  private readonly origins = new Map<string, string>();
  /** The frames that the index last led to, as results tend to be asked for in the order in which they were put. */
  private readonly recent = new Map<string, Map<string, string>>();
  /** How many of the results in such frames were not asked for. */
  private readInVain = 0;
  private asked = 0;
  private loadsAll = false;
  private isIndexDamaged = false;
  /** How much this handle has read or written that the index does not cover. */
  private uncoveredBytes = 0;

  /** Without `indexPath`, all segments are loaded. */
  constructor(
    private readonly root: string,
    private readonly folder: string,
    private readonly indexPath?: string,
  ) {}

  /** Brings `loaded` and `appended` up to date. A key is in just one of them. */
  private load(): Map<string, string | Location> {
    if (!this.loaded) {
      const index = (this.index = this.loadsAll ? undefined : this.openIndex());
      this.loaded = new Map();
      this.appended = new FrameTable();
      this.origins.clear();
      this.recent.clear();
      const uncovered = this.segments().filter((segment) => !index?.stamps.has(segment));
      this.unloaded = uncovered.map((segment) => ({ segment, offset: 0, size: Infinity }));
    }
    const { loaded, appended } = this;
    if (this.unloaded.length === 0) return loaded;
    for (const part of this.unloaded.splice(0)) {
      const isOwn = this.ownSegments.has(part.segment);
      const bytes = part.chunks ? Buffer.concat(part.chunks) : this.read(part);
      if (!isOwn) this.uncoveredBytes += OPENING_BYTES + bytes.length;
      for (const { payload, offset, size } of framesOf(bytes)) {
        const location = { segment: part.segment, offset: part.offset + offset, size };
        forEachResult(payload, (key, result) => {
          if (isOwn) {
            loaded.delete(key);
            return appended.set(key, location);
          }
          appended.delete(key);
          // A slice would keep the whole frame's text alive.
          if (result.length > LONGEST_IN_MEMORY) return void loaded.set(new Reader(payload).sized(), location);
          loaded.set(key, result);
          if (this.index) this.origins.set(key, part.segment);
        });
      }
    }
    return loaded;
  }

  get isEmpty(): boolean {
    return this.load().size === 0 && this.appended.isUnused && !this.index?.count;
  }

  keys(): string[] {
    this.leaveIndex();
    const keys = new Set(this.load().keys());
    for (const segment of this.ownSegments) this.visit({ segment, offset: 0, size: Infinity }, (key) => keys.add(key));
    return [...keys];
  }

  get(keys: readonly string[]): (string | undefined)[] {
    this.load();
    // For a run that needs much of the scope, one pass over it is quicker.
    if (this.index && (this.asked += keys.length) > this.index.count / 32) this.leaveIndex();
    for (let isRetry = false; ; isRetry = true) {
      try {
        const { results, isStale } = this.find(keys);
        if (!isStale || isRetry) return results;
      } catch (error) {
        if (!(error instanceof StaleIndex)) throw error;
        // Unless another process has put a new index in its place.
        this.isIndexDamaged ||= !this.loadsAll && this.openIndex()?.id === this.index!.id;
        this.loadsAll ||= isRetry || this.isIndexDamaged;
      }
      // One is not where it was: it was damaged, or another process has rewritten its segment.
      this.loaded = undefined;
    }
  }

  private leaveIndex(): void {
    if (this.index) this.loaded = undefined;
    this.loadsAll = true;
  }

  /** The newest result for `key` that the index covers, unless `rival`, which it does not cover, is newer. */
  private findIndexed(index: ResultIndex, key: string, rival: string | Location | undefined): string | undefined {
    const after = typeof rival === "string" ? this.origins.get(key)! : (rival?.segment ?? "");
    if (after === this.writing?.segment) return undefined;
    for (const location of index.framesFor(key)) {
      if (location.segment < after) break;
      const result = this.resultsAt(index, location).get(key);
      if (result === undefined) continue;
      this.readInVain--;
      return result;
    }
    return undefined;
  }

  private resultsAt(index: ResultIndex, location: Location): Map<string, string> {
    const { recent } = this;
    const id = `${location.offset} ${location.segment}`;
    if (recent.has(id)) return recent.get(id)!;
    // Scattered look-ups have cost so much that loading everything is cheaper than going on.
    if (this.readInVain > index.count / 2 + 10_000) {
      this.loadsAll = true;
      throw new StaleIndex();
    }
    const results = new Map<string, string>();
    for (const { payload } of framesOf(this.read(location, index.stamps.get(location.segment))))
      forEachResult(payload, (key, result) => results.set(key, result));
    this.readInVain += results.size;
    if (recent.size >= RECENT_FRAMES) recent.delete(recent.keys().next().value!);
    if (results.size > 1) recent.set(id, results);
    return results;
  }

  /** Reads each frame once, however many of the keys it holds. */
  private find(keys: readonly string[]): { results: (string | undefined)[]; isStale: boolean } {
    const loaded = this.load();
    const { index } = this;
    const frames = new Map<string, { readonly location: Location; readonly positions: number[] }>();
    const results = keys.map((key, position) => {
      const found = loaded.get(key) ?? this.appended.get(key);
      const indexed = index && this.findIndexed(index, key, found);
      if (indexed !== undefined) return indexed;
      if (typeof found !== "object") return found;
      const id = `${found.offset} ${found.segment}`;
      if (!frames.has(id)) frames.set(id, { location: found, positions: [] });
      frames.get(id)!.positions.push(position);
      return undefined;
    });
    let isStale = false;
    for (const { location, positions } of frames.values()) {
      const held = new Map<string, string>();
      this.visit(location, (key, result) => held.set(key, result));
      for (const position of positions) {
        results[position] = held.get(keys[position]!);
        isStale ||= results[position] === undefined;
      }
    }
    return { results, isStale };
  }

  put(results: readonly Result[]): void {
    if (this.writing && this.writing.size > SEGMENT_BYTES) this.close();
    const writing = (this.writing ??= { segment: this.nextName(), size: 0 });
    const { segment } = writing;
    this.ownSegments.add(segment);
    const bytes = encodeResults(results);
    const path = join(this.folder, segment + OPEN);
    // After a failed write the segment's length is unknown, so it is not written to again.
    this.writing = undefined;
    inFolder(path, () => writeBytes(path, bytes, "a"));
    this.writing = writing;
    if (this.loaded) this.loadLater(segment, writing.size, bytes);
    writing.size += bytes.length;
    this.uncoveredBytes += bytes.length;
  }

  private loadLater(segment: string, offset: number, bytes: Buffer): void {
    let part = this.unloaded.at(-1);
    if (part?.segment !== segment) this.unloaded.push((part = { segment, offset, size: 0, chunks: [] }));
    part.size += bytes.length;
    if (part.size > UNREAD_BYTES) part.chunks = undefined;
    else part.chunks!.push(bytes);
  }

  close(): void {
    const segment = this.writing?.segment;
    this.writing = undefined;
    if (segment)
      ifPresent(() => renamePatiently(join(this.folder, segment + OPEN), join(this.folder, segment + CLOSED)));
  }

  /** The index on disk, if every segment that it covers is as it was. */
  private openIndex(): ResultIndex | undefined {
    const index = this.indexPath === undefined ? undefined : ResultIndex.open(this.indexPath);
    for (const [segment, stamp] of index?.stamps ?? []) {
      const stats = this.withSegment(segment, (path) => statSync(path));
      if (!stats || segmentStamp(stats) !== stamp) return undefined;
    }
    return index;
  }

  /** Has the index cover the sealed segments, once enough of them are outside it. Any process may, at any time. */
  updateIndex(): void {
    const { indexPath } = this;
    if (indexPath === undefined || (this.uncoveredBytes < WORTH_INDEXING_BYTES && !this.isIndexDamaged)) return;
    const earlier = this.isIndexDamaged ? undefined : this.openIndex();
    const uncovered = namesIn(this.folder).flatMap((name) => {
      const segment = name.slice(0, name.lastIndexOf("."));
      const stats = earlier?.stamps.has(segment) ? undefined : this.statIfSealed(name);
      return stats ? { segment, stats } : [];
    });
    const bytes = uncovered.reduce((sum, { stats }) => sum + OPENING_BYTES + stats.size, 0);
    // The whole index is written again, so a large one waits for more.
    if (bytes < Math.max(WORTH_INDEXING_BYTES, earlier?.count ?? 0)) return earlier ? undefined : remove(indexPath);
    try {
      const builder = new IndexBuilder(earlier);
      for (const { segment, stats } of uncovered) {
        const stamp = segmentStamp(stats);
        builder.add([segment, stamp], this.read({ segment, offset: 0, size: stats.size }, stamp));
      }
      writeAtomically(this.root, indexPath, builder.toBytes());
    } catch (error) {
      if (!(error instanceof StaleIndex)) throw error;
      if (!earlier) return;
      this.isIndexDamaged = true;
      this.updateIndex();
    }
  }

  /** A segment is sealed once its writer has closed it, or has died. */
  private statIfSealed(name: string): Stats | undefined {
    const stats = ifPresent(() => statSync(join(this.folder, name)));
    const isSealed = stats && (name.endsWith(CLOSED) || (name.endsWith(OPEN) && !isOwnerAlive(name, stats.mtimeMs)));
    return isSealed ? stats : undefined;
  }

  /** Rewrites the segments without these keys, and without results that later ones replaced. */
  remove(keys: readonly string[]): void {
    this.close();
    const dropped = new Set(keys);
    for (const name of namesIn(this.folder).sort().reverse()) {
      const path = join(this.folder, name);
      const stats = this.statIfSealed(name);
      if (!stats) continue;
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
    this.uncoveredBytes = Infinity;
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

  private nextName(): string {
    return `${timeAfter(this.segments().at(-1))}-${thisProcess()}-${uniqueName()}`;
  }

  /** A segment's writer may rename it from open to closed at any moment, but never back. */
  private withSegment<T>(segment: string, use: (path: string) => T): T | undefined {
    const path = join(this.folder, segment);
    return (
      ifPresent(() => use(path + CLOSED)) ??
      ifPresent(() => use(path + OPEN)) ??
      ifPresentNow(path, () => use(path + CLOSED))
    );
  }

  /** With `stamp`, the segment must still be like that. */
  private read({ segment, offset, size }: Location, stamp?: string): Buffer {
    const fd = this.withSegment(segment, (path) => openSync(path, "r"));
    if (fd === undefined && stamp !== undefined) throw new StaleIndex();
    if (fd === undefined) return Buffer.of();
    try {
      if (stamp !== undefined && segmentStamp(fstatSync(fd)) !== stamp) throw new StaleIndex();
      return readInto(fd, Buffer.allocUnsafe(size === Infinity ? fstatSync(fd).size : size), offset);
    } finally {
      closeSync(fd);
    }
  }

  private visit(location: Location, visit: (key: string, result: string) => void): void {
    for (const { payload } of framesOf(this.read(location))) forEachResult(payload, visit);
  }
}
