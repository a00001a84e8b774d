import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { digestOf, toHex } from "../values/digest.js";
import { sizeIn, type DigestGroup, type DigestKeeper } from "../values/file-digests.js";
import { ifPresent, localFolder, namesIn, remove, writeAtomically } from "./disk.js";
import { framed, framesOf } from "./frames.js";
import { thisHost } from "./owner.js";

/** The version of the format ends the folder's name. */
const FOLDER = "digests-v1";
const MOST_GROUPS = 10_000;
const MOST_BYTES = 256 * 2 ** 20;
/** Opening a file takes about as long as hashing this much of it. */
const OPENING_BYTES = 16 * 1024;
/** Less than this is hashed again in a millisecond. */
const WORTH_KEEPING_BYTES = 2 ** 20;

function isWorthKeeping({ known }: DigestGroup): boolean {
  let bytes = 0;
  for (const entry of known.values()) if ((bytes += OPENING_BYTES + sizeIn(entry)) >= WORTH_KEEPING_BYTES) return true;
  return false;
}

/** Keeps the digests of users' files between runs, in a file for each group. Whatever fails here costs only time. */
export class KeptDigests implements DigestKeeper {
  private readonly groups = new Map<string, DigestGroup>();
  private folder: string | undefined;

  constructor(
    private readonly storeFolder: string | undefined,
    private readonly mostBytes = MOST_BYTES,
  ) {}

  group(name: string): DigestGroup {
    let group = this.groups.get(name);
    if (group) return group;
    // A service may go on for ever.
    if (this.groups.size >= MOST_GROUPS) this.groups.delete(this.groups.keys().next().value!);
    this.groups.set(name, (group = { known: this.read(name), isChanged: false }));
    return group;
  }

  save(): void {
    const changed = [...this.groups].filter(([, group]) => group.isChanged && isWorthKeeping(group));
    try {
      for (const [name, group] of changed) {
        group.isChanged = false;
        const text = JSON.stringify([[...group.known.keys()], [...group.known.values()]]);
        const path = this.pathOf(name);
        writeAtomically(this.storeFolder ?? join(path, "../../.."), path, framed(Buffer.from(text)));
      }
      if (changed.length > 0) this.trim(this.folder!);
    } catch {
      // The next run hashes them again.
    }
  }

  /** Inodes and times mean nothing on another machine that shares the folder. */
  private pathOf(name: string): string {
    this.folder ??= join(localFolder(this.storeFolder), FOLDER);
    return join(this.folder, toHex(digestOf(`${thisHost()} ${name}`)).slice(0, 32));
  }

  private read(name: string): Map<string, string> {
    const known = new Map<string, string>();
    try {
      const [frame] = framesOf(readFileSync(this.pathOf(name)));
      const [paths, entries] = frame ? (JSON.parse(frame.payload.toString()) as [string[], string[]]) : [[], []];
      for (let i = 0; i < paths.length; i++) known.set(paths[i]!, entries[i]!);
    } catch {
      // There is none yet.
    }
    return known;
  }

  /** Removes the files that were written longest ago. */
  private trim(folder: string): void {
    const files = namesIn(folder).flatMap((name) => {
      const stats = ifPresent(() => statSync(join(folder, name)));
      return stats ? { name, stats } : [];
    });
    let bytes = 0;
    for (const [i, { name, stats }] of files.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs).entries())
      if ((bytes += stats.size) > this.mostBytes || i >= MOST_GROUPS) remove(join(folder, name));
  }
}
