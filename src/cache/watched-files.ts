import { readdirSync, statSync } from "node:fs";
import { isAbsolute, join, relative, resolve, sep } from "node:path";
import { digestOf } from "../values/digest.js";
import { digestOfPath } from "../values/files.js";
import { digestIdentity } from "../values/outputs.js";

/** How many members of a folder are checked for changes during a run. All of them are hashed. */
const MOST_STAMPED = 1000;

/** Sizes and times. They never stand in for content; they only reveal a change while the run is going. */
function stampOf(path: string, skip: string | undefined): string {
  const paths = [path];
  let stamp = "";
  for (let i = 0; i < paths.length && i < MOST_STAMPED; i++) {
    const stats = paths[i] === skip ? undefined : statSync(paths[i]!, { throwIfNoEntry: false });
    if (stats?.isDirectory()) for (const name of readdirSync(paths[i]!)) paths.push(join(paths[i]!, name));
    else if (stats) stamp += `${paths[i]}:${stats.size}:${stats.mtimeMs}\n`;
  }
  return stamp;
}

/** What the paths given to `file()` stand for in cache keys. */
export class WatchedFiles {
  private readonly known = new Map<string, { readonly identity: string; readonly stamp: string }>();

  /** `storeFolder` is left out of any folder around it, as it changes with every run. */
  constructor(
    private readonly project: string,
    private readonly storeFolder: string | undefined,
  ) {}

  /** `undefined` until the path has been hashed. */
  identity(path: string): string | undefined {
    return this.known.get(path)?.identity;
  }

  async hash(path: string): Promise<void> {
    const absolute = resolve(path);
    const stamp = stampOf(absolute, this.storeFolder);
    const content = await digestOfPath(absolute, this.storeFolder);
    // The name counts, as a task may use it; the project's place on the disk does not.
    const inProject = relative(this.project, absolute);
    const name = inProject.split(sep)[0] === ".." || isAbsolute(inProject) ? absolute : inProject.replaceAll(sep, "/");
    this.known.set(path, { identity: digestIdentity(digestOf(`${name}\0${content}`)), stamp });
  }

  /** Whether `path` still has the content that `identity` stands for, as far as a quick look can tell. */
  isUnchanged(path: string, identity: string | undefined = this.identity(path)): boolean {
    const known = this.known.get(path);
    return (
      known !== undefined && known.identity === identity && known.stamp === stampOf(resolve(path), this.storeFolder)
    );
  }
}
