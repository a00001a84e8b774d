import { chmod, mkdir, rm } from "node:fs/promises";
import { dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { hashOf } from "../../cache/scope.js";
import { isWithin, type Environment } from "../../observe/observations.js";
import type { Store } from "../../store/store.js";
import { messageOf, show } from "../../util/text.js";
import { COPY_PREFIX, pathFor, placeOf, type BatchCopies, type Copy } from "../../values/copies.js";
import { statOf } from "../../values/file-digests.js";
import { errorCode } from "../../values/files.js";
import { Contents, copyContent, storedIdOf } from "../input-files.js";
import type { BatchMessage, FileMessage, Refusal, Report } from "../wire.js";

/** How long a copy stays after its last job. A chunk is seldom read twice, and all of them may not fit on the disk. */
const KEPT_MS = { file: 3_600_000, chunk: 2000 };

/** The files of one job. */
interface JobFiles {
  readonly copies: BatchCopies | undefined;
  /** Call once the job has ended, or has been handed back. */
  release(): void;
}

interface Entry {
  users: number;
  /** Jobs take turns at it, so that it is fetched once. */
  turn: Promise<unknown>;
  timer?: NodeJS.Timeout;
}

/** Sees that a job finds the content that the run has in its files: in the agent's own, or else in copies from the store. */
export class FileCopies {
  private readonly contents: Contents;
  /** By root. */
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly store: Store,
    private readonly environment: Environment,
    private readonly scratch: string,
  ) {
    this.contents = new Contents(environment);
  }

  async provide(message: BatchMessage): Promise<JobFiles | Refusal | Required<Pick<Report, "lacks">>> {
    const copies = { files: new Map<string, Copy>(), chunks: new Map<string, string>() };
    const lacks: [string, number][] = [];
    const releases: (() => void)[] = [];
    const release = (): void => releases.splice(0).forEach((one) => one());
    for (const file of message.files) {
      const { path, digest, ranges } = file;
      const own = await this.contents.digestOf(resolve(this.environment.cwd, path), ranges);
      if (own === digest) continue;
      if (file.mayBeStale) {
        release();
        return {
          reason:
            `${own === undefined ? "it cannot read" : "it has other content in"} ${show(path)}, which a task may have ` +
            "written on an agent's disk. Have that task write to ctx.dir, which travels through the store",
        };
      }
      const copy = this.copyFor(file, message);
      const entry = this.use(copy.root, ranges ? KEPT_MS.chunk : KEPT_MS.file, releases);
      const fetched = entry.turn.then(() => this.fetch(file, copy));
      entry.turn = fetched.catch(() => {});
      try {
        if (!(await fetched)) lacks.push([digest, file.uploads]);
      } catch (error) {
        release();
        return { reason: `it cannot copy ${show(path)} from the store (${messageOf(error)})` };
      }
      if (ranges) copies.chunks.set(digest, placeOf(copy));
      else copies.files.set(path, copy);
    }
    if (lacks.length === 0) return { copies: releases.length > 0 ? copies : undefined, release };
    release();
    return { lacks };
  }

  /** The same in every job, since a `setup` may keep its path. */
  private copyFor({ path, digest, ranges }: FileMessage, { cwd, project }: BatchMessage): Copy {
    const name = COPY_PREFIX + hashOf(JSON.stringify([digest, ranges ? "" : path, cwd, project]), 24);
    return { path: ranges ? "chunk" : path, cwd, project, root: join(this.scratch, name), from: this.environment.cwd };
  }

  private use(root: string, keptMs: number, releases: (() => void)[]): Entry {
    const entry = this.entries.get(root) ?? { users: 0, turn: Promise.resolve() };
    this.entries.set(root, entry);
    entry.users++;
    clearTimeout(entry.timer);
    const drop = async (): Promise<void> => {
      await rm(root, { recursive: true, force: true }).catch(() => {});
      if (entry.users === 0) this.entries.delete(root);
    };
    releases.push(() => {
      if (--entry.users === 0) entry.timer = setTimeout(() => (entry.turn = entry.turn.then(drop)), keptMs).unref();
    });
    return entry;
  }

  /** Gives false if the run has to upload it first. */
  private async fetch({ digest, isExecutable }: FileMessage, copy: Copy): Promise<boolean> {
    const { store, contents, environment } = this;
    const place = resolve(placeOf(copy));
    // An earlier task may have changed it.
    if ((await contents.digestOf(place)) === digest) return true;
    const take = async (source: string): Promise<boolean> => {
      await rm(copy.root, { recursive: true, force: true });
      await mkdir(dirname(place), { recursive: true });
      // The task's path may go through other folders, and up again.
      const given = pathFor(copy);
      await mkdir(dirname(isAbsolute(given) ? given : copy.from + sep + given), { recursive: true });
      await copyContent(source, place, environment.storeFolder).catch((error: unknown) => {
        // It has just been collected.
        if (errorCode(error) !== "ENOENT") throw error;
      });
      if (statOf(place)?.isFile()) await chmod(place, isExecutable ? 0o755 : 0o644);
      return (await contents.digestOf(place)) === digest;
    };
    if (isAbsolute(copy.path) && isWithin(copy.project, copy.path)) {
      const inOwnProject = join(environment.project, relative(copy.project, copy.path));
      if ((await contents.digestOf(inOwnProject)) === digest) return take(inOwnProject);
    }
    const stored = await store.getFile(storedIdOf(digest));
    return stored !== undefined && take(stored).finally(() => store.releaseFile?.(storedIdOf(digest)));
  }
}
