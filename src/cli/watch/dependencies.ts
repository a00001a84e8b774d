// Follows what runs depend on, by looking at it again and again. Unlike the system's notifications, that works on
// network disks and in containers, for files that are missing or are replaced by a rename, and for any number of them.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { dirname } from "node:path";
import { StringDecoder } from "node:string_decoder";
import { resolveImport, type ImportKind } from "../../load/resolve.js";
import { namedTsconfig, nearestTsconfig, takeTsconfig } from "../../load/tsconfig.js";
import { lookAt, type Dependency, type Found, type WatchEntry } from "../../observe/watch-log.js";
import { watchParts } from "../../run/index.js";

/** A turn spends this long on sources, and as long on data. What it does not get to comes first in the next. */
const TURN_MS = 3;
/** A look that takes long, as at a large folder, is repeated only after this many times as long. */
const REST = 10;

export interface Change {
  readonly path: string;
  readonly how: "changed" | "added" | "removed";
  readonly isSource: boolean;
  /** Who has read it. See `readerName`. */
  readonly readers: ReadonlySet<string>;
}

interface Watched extends Pick<Dependency, "look" | "path" | "words"> {
  found: Map<string, string>;
  readonly isSource: boolean;
  isGiven?: boolean;
  readonly readers: Set<string>;
  dueAt: number;
}

export const readerName = (log: string, reader: number | string): string => `${log} ${reader}`;

/** Reads the lines that a run's log has gained. */
class LogTail {
  private readonly fd: number;
  private readonly decoder = new StringDecoder();
  private rest = "";

  constructor(file: string) {
    this.fd = openSync(file, "a+");
  }

  *entries(): Iterable<WatchEntry> {
    const chunk = Buffer.allocUnsafe(2 ** 11);
    for (let got; (got = readSync(this.fd, chunk)) > 0;) {
      const text = this.decoder.write(chunk.subarray(0, got));
      this.rest += text;
      if (!text.includes("\n")) continue;
      const lines = this.rest.split("\n");
      this.rest = lines.pop()!;
      // A worker that was killed may have left half a line.
      for (const line of lines) yield* parsed(line);
    }
  }

  close(): void {
    closeSync(this.fd);
  }
}

function parsed(line: string): WatchEntry[] {
  try {
    return [JSON.parse(line) as WatchEntry];
  } catch {
    return [];
  }
}

function* upwards(path: string): Iterable<string> {
  for (let at = path; at !== dirname(at); at = dirname(at)) yield at;
}

/** The command's output may go to a file in a folder that is watched. */
function outputStamps(): string[] {
  const files = [1, 2].map((fd) => fstatSync(fd)).filter((stats) => stats.isFile());
  return files.map(({ ino }) => ` ${ino} `);
}

export class Dependencies {
  /** Whether the latest run has started a program, or called native code with a path. */
  mayWriteUnseen = false;
  private readonly watched = new Map<string, Watched>();
  private readonly rounds = [true, false].map((isSource) => ({ isSource, list: [] as Watched[], next: 0 }));
  private readonly logs = new Map<string, LogTail>();
  private readonly outputs = outputStamps();
  /** What the runs under way write, with all that is below; the folders that they may make; and what they have lent. */
  private readonly written = new Set<string>();
  private readonly made = new Set<string>();
  private readonly lent = new Map<string, number>();
  private store: string | undefined;
  private latest = "";

  /** How many files there are, for people. */
  get size(): number {
    const files = new Set<string>();
    for (const { found } of this.watched.values())
      for (const [path, stamp] of found) if (stamp.includes(" ")) files.add(path);
    return files.size;
  }

  /** A new run takes the place of those before it. Of their dependencies, it keeps those of `readers`. */
  follow(log: string, readers: ReadonlySet<string>): void {
    this.readLogs();
    for (const [key, one] of this.watched) {
      for (const reader of one.readers) if (!readers.has(reader)) one.readers.delete(reader);
      if (one.readers.size === 0) this.watched.delete(key);
    }
    for (const round of this.rounds)
      round.list = [...this.watched.values()].filter((one) => one.isSource === round.isSource);
    this.mayWriteUnseen = false;
    this.logs.set((this.latest = log), new LogTail(log));
  }

  /** The run of this log has ended. Once all have, whatever changes is someone else's doing. */
  async ended(log: string): Promise<Change[]> {
    this.readLogs();
    this.logs.get(log)?.close();
    this.logs.delete(log);
    if (this.logs.size > 0 || this.written.size + this.made.size + this.lent.size === 0) return [];
    const changes = await this.check(this.watched.values());
    if (this.logs.size === 0) for (const own of [this.written, this.made, this.lent]) own.clear();
    return changes;
  }

  /** Looks at the next few dependencies, and gives what has changed since they were last looked at. */
  async poll(): Promise<Change[]> {
    this.readLogs();
    const changes: Change[] = [];
    for (const round of this.rounds) for (const change of await this.check(due(round))) changes.push(change);
    return changes;
  }

  private async check(all: Iterable<Watched>): Promise<Change[]> {
    const changes: Change[] = [];
    for (const one of all) {
      const start = performance.now();
      const [before, found] = [one.found, new Map(await this.lookAt(one))];
      one.dueAt = performance.now() + (one.look === "file" ? 0 : REST * (performance.now() - start));
      one.found = found;
      const paths = [...found.keys(), ...[...before.keys()].filter((path) => !found.has(path))];
      const changed = paths.filter((path) => (found.get(path) ?? "") !== (before.get(path) ?? ""));
      // Only now, so that whatever the run has written so far is known.
      if (changed.length > 0) this.readLogs();
      for (const path of changed) {
        const [then, now] = [before.get(path), found.get(path)];
        if (this.isOwn(path, now ?? "", one.isSource || (one.isGiven === true && path === one.path))) continue;
        changes.push({
          path,
          how: !then ? "added" : now ? "changed" : "removed",
          isSource: one.isSource,
          readers: one.readers,
        });
      }
    }
    return changes;
  }

  private async lookAt({ look, path, words }: Watched): Promise<Found> {
    if (look === "glob") return (await watchParts()).lookAtMatches(words!, path, this.store);
    if (look !== "import") return lookAt(look, path, this.store);
    try {
      // Ours must be what the run has read, or we could find what it cannot.
      if (!namedTsconfig) takeTsconfig(nearestTsconfig(process.cwd()));
      const file = resolveImport(words![0]!, path, words![1] as ImportKind);
      return file ? [[file, "listed"]] : [];
    } catch {
      return [];
    }
  }

  private isOwn(path: string, stamp: string, isInput: boolean): boolean {
    if (this.made.has(path) || this.outputs.some((output) => stamp.includes(output))) return true;
    if (this.store !== undefined && !stamp.includes(" ") && [...upwards(this.store)].includes(path)) return true;
    return [...upwards(path)].some(
      (at) => at === this.store || this.written.has(at) || (!isInput && this.lent.get(at)),
    );
  }

  private readLogs(): void {
    for (const [log, tail] of this.logs) {
      for (const entry of tail.entries()) {
        if ("look" in entry) this.add(entry, log);
        else if (entry.write === "store") this.store = entry.path;
        else if (entry.write === "unseen") this.mayWriteUnseen = true;
        else if (entry.write === "returned") this.lent.set(entry.path, (this.lent.get(entry.path) ?? 1) - 1);
        else this.willWrite(entry.write, entry.path);
      }
    }
  }

  private willWrite(write: "wrote" | "made" | "lent", path: string): void {
    if (write === "lent") this.lent.set(path, (this.lent.get(path) ?? 0) + 1);
    if (write === "wrote") this.written.add(path);
    for (const folder of upwards(write === "made" ? path : dirname(path)))
      if (this.made.size === this.made.add(folder).size) break;
  }

  private add({ look, path, words, found, reader, isSource = false, isGiven }: Dependency, log: string): void {
    if (log !== this.latest && reader === undefined) return;
    const key = JSON.stringify([look, path, words]);
    let one = this.watched.get(key);
    if (!one) {
      this.watched.set(
        key,
        (one = { look, path, words, found: new Map(found), isSource, readers: new Set(), dueAt: 0 }),
      );
      this.rounds[isSource ? 0 : 1]!.list.push(one);
    }
    one.isGiven ||= isGiven;
    if (reader !== undefined) one.readers.add(readerName(log, reader));
  }
}

function* due(round: { list: Watched[]; next: number }): Iterable<Watched> {
  const [{ list }, end] = [round, performance.now() + TURN_MS];
  for (let left = list.length; left > 0 && performance.now() < end; left--) {
    const one = list[(round.next = (round.next + 1) % list.length)]!;
    if (one.dueAt <= performance.now()) yield one;
  }
}
