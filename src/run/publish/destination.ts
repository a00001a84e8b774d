// A folder that a pipeline publishes into.
//
// Invariants: a file is replaced or removed only if the pipeline's manifest has its very content; a file appears by a
// rename, and so is never seen half written; and no link inside the folder is followed.
import { constants, copyFileSync, lstatSync, mkdirSync, rmdirSync, rmSync, unlinkSync } from "node:fs";
import { copyFile } from "node:fs/promises";
import { join, posix, relative, resolve } from "node:path";
import { isWithin, type Environment } from "../../observe/observations.js";
import { watchLog } from "../../observe/watch-log.js";
import { isOwnerAlive, thisProcess } from "../../store/owner.js";
import { digestOf, toHex } from "../../values/digest.js";
import { FileDigests, namesIn, PUBLISH_RECORDS, statOf, systemPath } from "../../values/file-digests.js";
import { errorCode, renamePatiently } from "../../values/files.js";
import { uniqueName } from "../../values/pack.js";
import { FOLDER, Manifest, type Published } from "./manifest.js";

/** Up to this size, copying at once is quicker than waiting for the thread pool. */
const SMALL_BYTES = 2 ** 20;
/** In place of a digest: a link, a pipe or a device. */
const SPECIAL = "special";

/** A file or folder to publish. Without a path, it is a folder that only holds others. */
export interface Item extends Pick<Published, "name" | "from"> {
  readonly path?: string;
  /** `undefined` for a folder. */
  readonly size?: number | undefined;
}

interface Change extends Item, Published {
  /** What is in its place. */
  readonly found: string | undefined;
}

/** What a destination needs of the run that uses it. */
export interface Publishing {
  isClaimed(path: string): boolean;
  /** The claimed path that differs from `path` at most in case. */
  claimedAs(path: string): string | undefined;
  warn(message: string): void;
}

export class Destination {
  private readonly records: string;
  private readonly ownFile: string;
  private readonly manifest: Manifest;
  private others: Map<string, Manifest> | undefined = undefined;

  /** `path` is real and absolute. `module` is the one that defines the pipeline, and tells apart two of one name. */
  constructor(
    readonly path: string,
    pipeline: string,
    module: string | undefined,
    private readonly environment: Environment,
    mayWrite: boolean,
  ) {
    const origin = module && relative(path, module).replaceAll("\\", "/");
    const prefix = `${pipeline.replace(/[^\w-]/g, "_").slice(0, 60)}.`;
    const fileFor = (at = ""): string => `${prefix}${toHex(digestOf(`${pipeline}\0${at}`)).slice(0, 12)}.jsonl`;
    this.records = join(path, PUBLISH_RECORDS);
    this.ownFile = fileFor(origin);
    watchLog()?.writes("wrote", this.records);
    const files = this.recordNames().filter((file) => file.startsWith(prefix) && file.endsWith(".jsonl"));
    // A pipeline of this name, whose module is gone from this project, is this one before its module was renamed.
    const former =
      origin &&
      mayWrite &&
      !files.includes(this.ownFile) &&
      files.find((file) => {
        const at = new Manifest(join(this.records, file)).module;
        return (
          at && file === fileFor(at) && isWithin(environment.project, resolve(path, at)) && !statOf(resolve(path, at))
        );
      });
    if (former) renamePatiently(join(this.records, former), join(this.records, this.ownFile));
    this.manifest = new Manifest(join(this.records, this.ownFile), origin);
  }

  /** Whether `put` would change nothing. */
  async holds(items: readonly Item[]): Promise<boolean> {
    return (await this.compare(items, "")).every(({ digest, found }) => digest === found);
  }

  /** Each folder comes before what is in it. Nothing changes unless all of them are free to be written, and copied. */
  async put(items: readonly Item[], call: string, run: Publishing): Promise<void> {
    const compared = await this.compare(items, call);
    const changes = compared.filter(({ digest, found }) => digest !== found);
    for (const change of changes) await this.checkFree(change);
    // A file of the user's stays theirs, even if it is equal to the result.
    const isPublished = ({ name, digest }: Change): boolean =>
      this.manifest.latest(name) !== undefined || this.otherOwnerOf(name, digest) !== undefined;
    const entriesOf = (all: readonly Change[]): Published[] =>
      all.map(({ name, digest, from }) => ({ name, digest, call, from }));
    const kept = compared.filter(
      (one) => one.digest === one.found && !this.manifest.isSettledAs(one) && isPublished(one),
    );
    this.manifest.change(entriesOf(kept));
    if (changes.length === 0) return;

    for (const { name } of changes) watchLog()?.writes("wrote", join(this.path, name));
    const staging = join(this.records, `${thisProcess()}.${uniqueName()}.tmp`);
    try {
      const moves = await stage(changes, staging);
      for (const { change } of moves) await this.makeRoom(change, run);
      this.manifest.change(entriesOf(changes), () => {
        for (const { change, staged } of moves) renamePatiently(systemPath(staged), this.at(change.name));
      });
    } finally {
      rmSync(staging, { recursive: true, force: true });
    }
  }

  /** Removes what the pipeline published earlier, `run` has not, and `isCovered` holds for. */
  async prune(run: Publishing, isCovered: (entry: Published) => boolean): Promise<void> {
    const { manifest } = this;
    const stale = manifest
      .names()
      .filter((name) => isCovered(manifest.latest(name)!) && !run.isClaimed(join(this.path, name)));
    // Backwards, a folder comes after what is in it.
    for (const name of stale.sort().reverse()) {
      watchLog()?.writes("wrote", join(this.path, name));
      const isReachable = foldersAbove(name).every((folder) => this.statsOf(folder)?.isDirectory());
      const found = isReachable ? await this.stateOf(name) : undefined;
      if (found === FOLDER) {
        // One that holds other files stays, and is tried again next time.
        if (manifest.has(name, FOLDER) && !removeIfEmpty(this.at(name))) continue;
      } else if (found !== undefined && !manifest.has(name, found))
        run.warn(`${this.shown(name)} is no longer published, but it was edited, so it is left in place.`);
      else if (found !== undefined && !this.otherOwnerOf(name, found) && !this.isRenamed(name, run))
        unlinkSync(this.at(name));
      manifest.forget(name);
    }
  }

  /** Ends a run that published everything. */
  tidy(): void {
    this.manifest.save();
    for (const name of this.recordNames()) {
      const path = join(this.records, name);
      if (name.endsWith(".tmp") && !isOwnerAlive(name, statOf(path)?.mtimeMs ?? 0))
        rmSync(path, { recursive: true, force: true });
    }
  }

  private async compare(items: readonly Item[], call: string): Promise<Change[]> {
    const compared: Change[] = [];
    const present = new Set(["."]);
    for (const item of items) {
      const { name, path, size, from } = item;
      const known = this.manifest.latest(name);
      const isKnown = from !== undefined && known?.from === from;
      const digest = size === undefined ? FOLDER : isKnown ? known.digest : await new FileDigests().of(path!);
      const found = present.has(posix.dirname(name)) ? await this.stateOf(name) : undefined;
      if (found === FOLDER) present.add(name);
      compared.push({ ...item, digest, call, found });
    }
    return compared;
  }

  private async checkFree({ name, found }: Pick<Change, "name" | "found">): Promise<void> {
    if (found === undefined) return;
    const isOurs = this.manifest.has(name, found);
    if (found === FOLDER && isOurs) {
      for (const child of namesIn(join(this.path, name)).map((one) => `${name}/${one}`))
        await this.checkFree({ name: child, found: await this.stateOf(child) });
    }
    if (isOurs) return;
    const other = this.otherOwnerOf(name, found);
    const wasEdited =
      found !== FOLDER && found !== SPECIAL && (this.manifest.latest(name)?.digest ?? FOLDER) !== FOLDER;
    if (wasEdited && !other) return;
    const whose = other ? `another pipeline, "${other}", published it` : "this pipeline did not put it there";
    throw new Error(
      `publish() will not replace ${this.shown(name)}, as ${whose}. Move or delete it, or publish under another name or folder.`,
    );
  }

  /** A rename replaces only a file by a file. An edited one is kept. */
  private async makeRoom({ name, digest }: Pick<Change, "name" | "digest">, run: Publishing): Promise<void> {
    // Copying takes time, in which the file may have changed.
    const found = await this.stateOf(name);
    if (found === undefined || found === digest) return;
    await this.checkFree({ name, found });
    if (found === FOLDER) {
      for (const child of namesIn(join(this.path, name)))
        await this.makeRoom({ name: `${name}/${child}`, digest: SPECIAL }, run);
      rmdirSync(this.at(name));
    } else if (!this.manifest.has(name, found)) {
      const backup = `${PUBLISH_RECORDS}/edited/${toHex(found).slice(0, 12)}/${name}`;
      mkdirSync(this.at(posix.dirname(backup)), { recursive: true });
      renamePatiently(this.at(name), this.at(backup));
      run.warn(`${this.shown(name)} was edited, and is published anew. The edited file is now ${this.shown(backup)}.`);
    } else if (digest === FOLDER || digest === SPECIAL) unlinkSync(this.at(name));
  }

  /** On a disk that ignores case, `a.jpg` of the last run may be the very file that this one calls `A.jpg`. */
  private isRenamed(name: string, run: Publishing): boolean {
    const path = join(this.path, name);
    const claimed = run.claimedAs(path);
    return claimed !== undefined && statOf(claimed)?.ino === statOf(path)?.ino;
  }

  private otherOwnerOf(name: string, digest: string): string | undefined {
    this.others ??= new Map(
      this.recordNames()
        .filter((file) => file.endsWith(".jsonl") && file !== this.ownFile)
        .map((file) => [file, new Manifest(join(this.records, file))]),
    );
    for (const [file, manifest] of this.others) if (manifest.has(name, digest)) return file.split(".")[0];
    return undefined;
  }

  private recordNames(): string[] {
    return statOf(this.records) ? namesIn(this.records) : [];
  }

  private async stateOf(name: string): Promise<string | undefined> {
    const stats = this.statsOf(name);
    if (!stats?.isFile()) return stats && (stats.isDirectory() ? FOLDER : SPECIAL);
    return this.environment.digests.of(join(this.path, name));
  }

  private statsOf(name: string): ReturnType<typeof statOf> {
    return lstatSync(this.at(name), { throwIfNoEntry: false });
  }

  private at(name: string): string | Buffer {
    return systemPath(join(this.path, name));
  }

  private shown(name: string): string {
    return this.environment.nameOf(join(this.path, name));
  }
}

/** `a` and `a/b`, for `a/b/c`. */
export function foldersAbove(name: string): string[] {
  return [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index));
}

/** Copies the changes, and gives those to rename. A new folder is built whole, so that it appears at once. */
async function stage(changes: readonly Change[], staging: string): Promise<{ change: Change; staged: string }[]> {
  const moves: { change: Change; staged: string }[] = [];
  const folders = new Map<string, string>();
  mkdirSync(staging, { recursive: true });
  for (const change of changes) {
    const { name, path, size } = change;
    const parent = folders.get(posix.dirname(name));
    const staged = parent ? join(parent, posix.basename(name)) : join(staging, String(moves.length));
    if (!parent) moves.push({ change, staged });
    if (size === undefined) {
      mkdirSync(systemPath(staged));
      folders.set(name, staged);
    } else if (size > SMALL_BYTES) await copyFile(systemPath(path!), systemPath(staged), constants.COPYFILE_FICLONE);
    else copyFileSync(systemPath(path!), systemPath(staged), constants.COPYFILE_FICLONE);
  }
  return moves;
}

function removeIfEmpty(folder: string | Buffer): boolean {
  try {
    rmdirSync(folder);
    return true;
  } catch (error) {
    if (errorCode(error) === "ENOTEMPTY" || errorCode(error) === "EEXIST") return false;
    throw error;
  }
}
