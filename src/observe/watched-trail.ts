import type { Untracked } from "../model/definitions.js";
import { isScript } from "./named-files.js";
import { isPathKind, isUntracked, type Environment, type Kind } from "./observations.js";
import type { Dependency, WatchLog } from "./watch-log.js";

/** The stamps of what was at each path that was given to a task, a program or native code. */
type NamedPaths = ReadonlyMap<string, { readonly before: ReadonlyMap<string, string> }>;

/** Tells the log of a watched run what one trail touches. It does so at once, since an attempt may fail or never end. */
export class WatchedTrail {
  private readonly lent = new Set<string>();
  private readonly known = new Set<string>();

  constructor(
    readonly log: WatchLog,
    private readonly environment: Environment,
    private readonly reader?: Dependency["reader"],
    private readonly untracked?: Untracked,
  ) {}

  touched(kind: Kind, name: string): void {
    if (!isPathKind(kind) || isUntracked(this.untracked, kind, name)) return;
    if (kind === "reads") this.environment.watch(kind, name);
    else this.log.observed(kind, this.environment.pathOf(name), this.reader);
  }

  /** A program or native code is about to run, and may read or write whatever has been named. */
  lend(named: NamedPaths): void {
    if (this.known.size === 0) this.log.writes("unseen", "");
    for (const path of named.keys()) {
      if (this.known.size === this.known.add(path).size) continue;
      // A program is taken to read a script, and never to write one.
      if (isScript(path)) {
        if (!isUntracked(this.untracked, "read", this.environment.nameOf(path)))
          this.log.depends("file", path, { reader: this.reader, isSource: true });
      } else {
        this.lent.add(path);
        this.log.writes("lent", path);
      }
    }
  }

  /** What has changed among the lent paths was written, and the rest was read. */
  end(named: NamedPaths): void {
    const { environment, log } = this;
    for (const path of this.lent) {
      const { before } = named.get(path)!;
      const after = environment.stampsAt(path);
      const changed = [...new Set([...before.keys(), ...after.keys()])].filter(
        (file) => (before.get(file) ?? "") !== (after.get(file) ?? ""),
      );
      for (const file of changed) log.writes("wrote", file);
      if (changed.length === 0) this.touched("read", environment.nameOf(path));
      log.writes("returned", path);
    }
    this.lent.clear();
  }
}
