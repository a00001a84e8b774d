// What both ends do with the files and chunks that travel through the store.
import { createHash } from "node:crypto";
import { constants, createReadStream } from "node:fs";
import { copyFile, mkdir, readlink, realpath, symlink } from "node:fs/promises";
import { sep } from "node:path";
import type { GivenFile } from "../executor/executor.js";
import type { Environment } from "../observe/observations.js";
import { toHex } from "../values/digest.js";
import { namesIn, statOf, systemPath } from "../values/file-digests.js";
import { revalidate } from "../values/files.js";

type Ranges = NonNullable<GivenFile["chunk"]>["ranges"];

/** No result points to it, so `gc` removes it once the runs that may need it have ended. */
export const storedIdOf = (digest: string): string => `${toHex(digest)}.input`;

/** Hashes what is at a path. Batches that ask at the same time share one pass. */
export class Contents {
  private readonly pending = new Map<string, Promise<string | undefined>>();

  constructor(private readonly environment: Environment) {}

  /** `undefined` if it cannot be read. */
  digestOf(path: string, ranges?: Ranges): Promise<string | undefined> {
    const { pending, environment } = this;
    if (!statOf(path) && !(revalidate(path) && statOf(path))) return Promise.resolve(undefined);
    if (ranges) return digestOfRanges(path, ranges).catch(() => undefined);
    const digest =
      pending.get(path) ??
      environment.digests
        .of(path, environment.storeFolder)
        .catch(() => undefined)
        .finally(() => pending.delete(path));
    pending.set(path, digest);
    return digest;
  }
}

export async function* readRanges(path: string, ranges: Ranges): AsyncGenerator<Buffer> {
  for (const [start, end] of ranges)
    if (end > start) yield* createReadStream(systemPath(path), { start, end: end - 1, highWaterMark: 2 ** 20 });
}

async function digestOfRanges(path: string, ranges: Ranges): Promise<string> {
  const hasher = createHash("sha256");
  for await (const bytes of readRanges(path, ranges)) hasher.update(bytes);
  return hasher.digest("base64url");
}

/** Copies what the digest of `from` covers. Links are followed, as their targets are not on other machines. */
export async function copyContent(from: string, to: string, skip?: string, above: string[] = []): Promise<void> {
  const [source, target, stats] = [systemPath(from), systemPath(to), statOf(from)];
  if (!stats) return symlink(await readlink(source, "buffer"), target);
  if (stats.isFile()) return copyFile(source, target, constants.COPYFILE_FICLONE);
  if (!stats.isDirectory()) throw new Error(`${from} is a pipe, a socket or a device`);
  const real = await realpath(source, "latin1");
  if (above.includes(real)) return symlink(`.${"/..".repeat(above.length - 1 - above.indexOf(real))}`, target);
  await mkdir(target, { recursive: true });
  const folder = await realpath(source);
  for (const name of namesIn(from))
    if (folder + sep + name !== skip) await copyContent(from + sep + name, to + sep + name, skip, [...above, real]);
}
