import { isAbsolute, relative, resolve, sep } from "node:path";
import type { Environment } from "../observe/observations.js";
import { watchLog } from "../observe/watch-log.js";
import { digestOf } from "../values/digest.js";
import { Snapshot, statOf } from "../values/file-digests.js";
import { revalidate } from "../values/files.js";
import { digestIdentity } from "../values/outputs.js";

/** Throws for a path that came as an input, and leads where inputs may not. */
export interface PathCheck {
  has(text: string): boolean;
  check(text: string, path?: string): void;
  checkPattern(pattern: string): void;
}

/** What the paths given to `file()` stand for in the cache keys of one run or request. */
export class WatchedFiles {
  private readonly known = new Map<string, { readonly identity: string; readonly snapshot: Snapshot }>();
  /** The paths that were found unchanged since a task last ended. */
  private readonly checked = new Set<string>();
  private endedTasks = 0;

  constructor(
    readonly environment: Environment,
    readonly inputPaths?: PathCheck,
  ) {}

  /** `undefined` until the path has been hashed. */
  identity(path: string): string | undefined {
    return this.known.get(path)?.identity;
  }

  async hash(path: string): Promise<void> {
    const { project, storeFolder, digests, cwd } = this.environment;
    this.inputPaths?.check(path);
    const absolute = resolve(cwd, path);
    // A task on another machine may just have written it.
    if (!statOf(absolute)) revalidate(absolute);
    watchLog()?.depends("content", absolute, { isGiven: true });
    const [snapshot, endedBefore] = [new Snapshot(storeFolder), this.endedTasks];
    const content = await digests.of(absolute, storeFolder, snapshot);
    // The name counts, as a task may use it; the project's place on the disk does not.
    const inProject = relative(project, absolute);
    const name = inProject.split(sep)[0] === ".." || isAbsolute(inProject) ? absolute : inProject.replaceAll(sep, "/");
    this.known.set(path, { identity: digestIdentity(digestOf(`${name}\0${content}`)), snapshot });
    if (this.endedTasks === endedBefore) this.checked.add(path);
  }

  /** Whether `path` still has the content that `identity` stands for, as far as sizes and times can tell. */
  isUnchanged(path: string, identity: string | undefined = this.identity(path)): boolean {
    const known = this.known.get(path);
    return known !== undefined && known.identity === identity && known.snapshot.holds();
  }

  /** The same, but one look serves until a task ends, which may have rewritten the path. */
  isCurrent(path: string): boolean {
    return this.checked.has(path) || (this.isUnchanged(path) && this.checked.add(path).size > 0);
  }

  taskEnded(): void {
    this.endedTasks++;
    if (this.checked.size > 0) this.checked.clear();
  }
}
