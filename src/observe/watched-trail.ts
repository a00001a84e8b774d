import type { Untracked } from "../model/definitions.js";
import { stampOf, stampsBelow, statOf } from "../values/file-digests.js";
import { isPathKind, isUntracked, type Environment, type Kind } from "./observations.js";
import type { Dependency, WatchLog } from "./watch-log.js";

/** A program is taken to read these, and never to write them. */
const SCRIPT = /\.(py|sh|bash|r|jl|rb|pl|lua|sql|[mc]?[jt]s)$/i;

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
    this.log.observed(kind, this.environment.pathOf(name), this.reader);
  }

  /** A program or native code is about to run, and may read or write whatever has been named. */
  lend(named: NamedPaths): void {
    if (this.known.size === 0) this.log.writes("unseen", "");
    for (const path of named.keys()) {
      if (this.known.size === this.known.add(path).size) continue;
      if (SCRIPT.test(path) && statOf(path)) {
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
      const stats = statOf(path);
      const after = stats?.isDirectory()
        ? stampsBelow(path, environment.storeFolder)!
        : new Map([[path, stampOf(stats)]]);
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
