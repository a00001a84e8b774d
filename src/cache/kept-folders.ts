// Where `ctx.dir` lies for a task with `keepDir`: `kept-v1/SCOPE-KEY/`. Its path stays the same from run to run, since
// tools write it into their own checkpoints. A file in it names the process that holds it, and renaming that file takes
// it over, so two runs never work in one.
import { mkdirSync, realpathSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ifPresent, namesIn, remove, scratchPath, temporaryRoot } from "../store/disk.js";
import { isRunAlive, thisProcess } from "../store/owner.js";
import type { Store } from "../store/store.js";
import { renamePatiently } from "../values/files.js";
import { uniqueName } from "../values/pack.js";
import { hashOf } from "./scope.js";

const HOLDER = "held-by-";
const NOBODY = `${HOLDER}nobody`;
/** A process on another machine is known to be alive only by this. */
const HEARTBEAT_MS = 30_000;

function rootOf({ directory, location }: Store): string {
  return directory ?? join(temporaryRoot(), `store-${hashOf(location, 12)}`);
}

export function keptFolderOf(store: Store, scope: string, key: string): string {
  return join(rootOf(store), "kept-v1", `${scope}-${key}`);
}

export function listKeptFolders(store: Store): { path: string; scope: string; key: string }[] {
  return namesIn(join(rootOf(store), "kept-v1")).flatMap((name) => {
    const [, scope, key] = /^([0-9a-f]{12}-[0-9a-f]{32})-([0-9a-f]{64})$/.exec(name) ?? [];
    return scope && key ? { path: keptFolderOf(store, scope, key), scope, key } : [];
  });
}

/** The file that names the holder of a folder, if that has let go or ended. */
export function formerHolderOf(folder: string): string | undefined {
  const name = namesIn(folder).find((one) => one.startsWith(HOLDER));
  const stats = name === undefined ? undefined : ifPresent(() => statSync(join(folder, name)));
  return stats && (name === NOBODY || !isRunAlive(name!, stats.mtimeMs)) ? join(folder, name!) : undefined;
}

/** The kept folders that one run holds. */
export class KeptFolders {
  /** The file that names us, by folder. */
  private readonly held = new Map<string, string>();
  private heartbeat: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly store: Store) {}

  /** Gives the folder's real path, or `undefined` if another run is using it. It is emptied unless it `isCurrent`. */
  take(folder: string, isCurrent: boolean): string | undefined {
    const isHeld = this.held.has(folder) && ifPresent(() => statSync(this.held.get(folder)!)) !== undefined;
    if (!isHeld && !this.claim(folder)) return undefined;
    for (const name of isCurrent ? [] : namesIn(folder)) if (!name.startsWith(HOLDER)) remove(join(folder, name));
    this.heartbeat ??= setInterval(() => this.beat(), HEARTBEAT_MS).unref();
    return realpathSync(folder);
  }

  private claim(folder: string): boolean {
    const name = `${HOLDER}${thisProcess()}-${uniqueName()}`;
    const former = formerHolderOf(folder);
    const draft = scratchPath(rootOf(this.store));
    if (!former) {
      for (const path of [draft, dirname(folder)]) mkdirSync(path, { recursive: true });
      writeFileSync(join(draft, name), "");
    }
    try {
      if (former) utimesSync(former, new Date(), new Date());
      renamePatiently(former ?? draft, former ? join(folder, name) : folder);
    } catch {
      remove(draft);
      return false;
    }
    this.held.set(folder, join(folder, name));
    return true;
  }

  private beat(): void {
    this.forEachHeld((holder) => utimesSync(holder, new Date(), new Date()));
  }

  release(): void {
    clearInterval(this.heartbeat);
    this.heartbeat = undefined;
    this.forEachHeld((holder) => renamePatiently(holder, join(dirname(holder), NOBODY)));
    this.held.clear();
  }

  private forEachHeld(act: (holder: string) => void): void {
    for (const [folder, holder] of this.held) {
      try {
        act(holder);
      } catch {
        // Its instance has succeeded, and the folder is gone.
        this.held.delete(folder);
      }
    }
  }
}
