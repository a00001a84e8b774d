import { rm, writeFile } from "node:fs/promises";
import { dirname, extname, join, resolve } from "node:path";
import type { ExecutorSetup, GivenFile } from "../executor/executor.js";
import { decodeObservations, isWithin, type Observation } from "../observe/observations.js";
import { messageOf, show } from "../util/text.js";
import { digestOfPath, statOf } from "../values/file-digests.js";
import { uniqueName } from "../values/pack.js";
import { Contents, copyContent, readRanges, storedIdOf } from "./input-files.js";
import type { FileMessage, Report } from "./wire.js";

/** A file that the store loses again and again, or that keeps changing, will not get through. */
const MOST_UPLOADS = 4;

interface Upload {
  count: number;
  isDue: boolean;
  done?: Promise<void>;
}

/** Tells agents what the run's `file()` arguments and chunks hold, and puts in the store those that an agent asks for. */
export class FileSender {
  private readonly contents: Contents;
  /** By digest. */
  private readonly uploads = new Map<string, Upload>();
  /** By path: what tasks have left on their agents' disks. */
  private readonly written = new Map<string, Observation>();

  constructor(private readonly setup: ExecutorSetup) {
    this.contents = new Contents(setup.environment);
  }

  /** Call before the report's results are taken in. */
  noteReport({ lacks = [], wrote = [] }: Report): void {
    for (const [digest, count] of lacks) {
      const upload = this.uploads.get(digest) ?? { count, isDue: true };
      // Otherwise the agent looked before the last upload.
      if (upload.count === count) upload.isDue = true;
      this.uploads.set(digest, upload);
    }
    for (const observation of wrote.flatMap(decodeObservations)) {
      const [kind, name] = observation;
      if (kind === "wrote" || kind === "writes") this.written.set(this.setup.environment.pathOf(name), observation);
    }
  }

  /** `inKeys` are the paths whose content is in a cache key. Rejects if an upload fails. */
  async describe(files: readonly GivenFile[], inKeys: ReadonlySet<string>): Promise<FileMessage[]> {
    const messages: FileMessage[] = [];
    for (const file of files) {
      const { path, chunk, isFromUncached } = file;
      const absolute = resolve(this.setup.environment.cwd, path);
      const mayBeStale = isFromUncached || (this.written.size > 0 && (await this.isRewritten(absolute)));
      if (mayBeStale && !chunk && !inKeys.has(path)) continue;
      const digest = chunk?.digest ?? (await this.contents.digestOf(absolute));
      if (digest === undefined && inKeys.has(path)) throw new Error(`file(${show(path)}) can no longer be read.`);
      // Only an agent has it, or the task will say that it is missing.
      if (digest === undefined) continue;
      const uploads = await this.uploadIfAsked(file, absolute, digest);
      const isExecutable = !chunk && ((statOf(absolute)?.mode ?? 0) & 0o100) > 0;
      messages.push({ path, digest, ranges: chunk?.ranges, uploads, isExecutable, mayBeStale });
    }
    return messages;
  }

  /** Whether a task has put other content there on its agent, so that ours is not what the next is meant to read. */
  private async isRewritten(path: string): Promise<boolean> {
    const { written } = this;
    const near = [path, join(dirname(path), `*${extname(path)}`)];
    for (let at = path; at !== dirname(at); at = dirname(at)) near.push(dirname(at));
    const below = statOf(path)?.isDirectory() ? [...written.keys()].filter((other) => isWithin(path, other)) : [];
    for (const other of [...near, ...below]) {
      const [kind, name, state] = written.get(other) ?? [];
      if (kind && (await this.setup.environment.stateOf(kind, name!)) !== state) return true;
    }
    return false;
  }

  /** Gives how often it has been uploaded. */
  private async uploadIfAsked(file: GivenFile, absolute: string, digest: string): Promise<number> {
    const upload = this.uploads.get(digest);
    if (!upload) return 0;
    if (upload.isDue) {
      upload.isDue = false;
      upload.done = this.upload(file, absolute, digest, ++upload.count).catch((cause: unknown) => {
        throw new Error(`${show(file.path)} cannot be sent to the agent that lacks it: ${messageOf(cause)}`, { cause });
      });
    }
    const { count, done } = upload;
    await done;
    return count;
  }

  private async upload({ chunk }: GivenFile, absolute: string, digest: string, count: number): Promise<void> {
    const { store, workspace, environment } = this.setup;
    if (count > MOST_UPLOADS) throw new Error("the store keeps losing it. Give the store more room.");
    // The store may move what it is given.
    const draft = join(workspace.scratch, uniqueName());
    try {
      if (chunk) await writeFile(draft, readRanges(absolute, chunk.ranges));
      else await copyContent(absolute, draft, environment.storeFolder);
      if ((await digestOfPath(draft)) !== digest)
        throw new Error("it has changed during the run. Run again once it is complete.");
      // A store keeps a folder that it has already, even a damaged one.
      if (count > 1) await store.removeFile(storedIdOf(digest));
      await store.putFile(storedIdOf(digest), draft);
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }
}
