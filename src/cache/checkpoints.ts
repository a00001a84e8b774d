import { readChecked, writeChecked } from "../store/documents.js";
import type { Store } from "../store/store.js";
import { toHex } from "../values/digest.js";
import { keptFolderOf, KeptFolders } from "./kept-folders.js";
import { hashOf } from "./scope.js";

/** Where an instance's checkpoints belong. */
export interface CheckpointOwner {
  /** Absent for an instance that has no key. Its checkpoints then last for this run only. */
  readonly keyed: { readonly scope: string; readonly key: string } | undefined;
  /** A forced instance starts afresh. */
  readonly forced: boolean;
}

/** Keeps what tasks save with `ctx.save`. Checkpoints go by key, so other code or inputs never see them. */
export class Checkpoints {
  usedRunFolder = false;
  private readonly folders = new Map<number, Promise<string>>();
  private readonly failedOwners = new Map<number, CheckpointOwner>();
  private readonly obsolete: Promise<string>[] = [];
  private kept: KeptFolders | undefined = undefined;

  constructor(
    private readonly store: Store,
    private readonly runId: string,
    private readonly request: number,
    readonly ownerOf: (vertex: number) => CheckpointOwner | undefined,
  ) {}

  private get runFolder(): string {
    return `${CHECKPOINTS}/run-${this.runId}${this.request > 0 ? `/${this.request}` : ""}`;
  }

  /** A call that was not awaited may come after its attempt has ended. If that succeeded, the call is dropped. */
  private async use<T>(vertex: number, name: string, act: (document: string) => Promise<T>): Promise<T | undefined> {
    if (!this.folders.has(vertex)) {
      const owner = this.failedOwners.get(vertex) ?? this.ownerOf(vertex);
      if (!owner) return undefined;
      this.folders.set(vertex, this.open(vertex, owner));
    }
    return act(`${await this.folders.get(vertex)}/${hashOf(name, 32)}`);
  }

  private async open(vertex: number, { keyed, forced }: CheckpointOwner): Promise<string> {
    this.usedRunFolder ||= !keyed;
    if (!keyed) return `${this.runFolder}/${vertex}`;
    const folder = `${CHECKPOINTS}/${keyed.scope}/${toHex(keyed.key)}`;
    if (forced) await this.store.removeDocuments(folder);
    return folder;
  }

  async save(vertex: number, name: string, bytes: Uint8Array): Promise<void> {
    await this.use(vertex, name, (document) => writeChecked(this.store, document, bytes));
  }

  async load(vertex: number, name: string): Promise<Uint8Array | undefined> {
    return this.use(vertex, name, (document) => readChecked(this.store, document));
  }

  async delete(vertex: number, name: string): Promise<void> {
    await this.use(vertex, name, (document) => this.store.removeDocuments(document));
  }

  /**
   * Where an instance with `keepDir` works, unless it has no key or another run is at it. A checkpoint with no name
   * vouches for the folder, so whatever removes the instance's checkpoints also ends the use of that.
   */
  async keptFolder(vertex: number): Promise<string | undefined> {
    const keyed = this.ownerOf(vertex)?.keyed;
    if (!keyed) return undefined;
    const isCurrent = (await this.load(vertex, "")) !== undefined;
    const folder = keptFolderOf(this.store, keyed.scope, toHex(keyed.key));
    const path = (this.kept ??= new KeptFolders(this.store)).take(folder, isCurrent);
    if (path && !isCurrent) await this.save(vertex, "", new Uint8Array(1));
    return path;
  }

  /** Lets other runs go on in the kept folders. */
  release(): void {
    this.kept?.release();
  }

  /** Call while the instance's key is still known. */
  failed(vertex: number): void {
    const owner = this.ownerOf(vertex);
    if (owner) this.failedOwners.set(vertex, owner);
  }

  /** Call before `succeeded`, if an agent kept the instance's checkpoints. */
  usedElsewhere(vertex: number): void {
    const owner = this.ownerOf(vertex);
    // An agent is not told the keys of a large batch, and then keeps them with the run.
    this.usedRunFolder = true;
    if (owner) this.folders.set(vertex, this.open(vertex, { ...owner, forced: false }));
  }

  succeeded(vertex: number): void {
    if (this.failedOwners.size > 0) this.failedOwners.delete(vertex);
    const folder = this.folders.size > 0 && this.folders.get(vertex);
    if (!folder) return;
    this.folders.delete(vertex);
    this.obsolete.push(folder);
  }

  get hasObsolete(): boolean {
    return this.obsolete.length > 0;
  }

  /** Removes the checkpoints of the instances that had succeeded before `commit`, once it has made their results safe. */
  async clearAfter(commit: Promise<void>): Promise<void> {
    const folders = this.obsolete.splice(0);
    await commit;
    for (const folder of folders) await this.store.removeDocuments(await folder);
  }

  async close(): Promise<void> {
    if (this.usedRunFolder) await this.store.removeDocuments(this.runFolder);
  }
}
/**
 * The folder of all checkpoints. Each holds one encoded value and nothing else, so their version is in the name: a
 * release neither loads, replaces nor collects those of a later one.
 */
export const CHECKPOINTS = "checkpoints/v1";

/** Below that: `SCOPE/KEY/NAME`, or without a key `run-ID/VERTEX/NAME`, or in a service `run-ID/REQUEST/VERTEX/NAME`. */
const NAME = /^(?:run-([0-9a-z]{10})(?:\/\d+){1,2}|([0-9a-f]{12}-[0-9a-f]{32})\/[0-9a-f]{64})\/[0-9a-f]{32}$/;

/** Whose checkpoint a document below `CHECKPOINTS` is, if it is one. `folder` holds all those of its instance. */
export function readCheckpointName(
  name: string,
): { folder: string; runId: string | undefined; scope: string | undefined } | undefined {
  const match = NAME.exec(name.slice(CHECKPOINTS.length + 1));
  return match ? { folder: name.slice(0, name.lastIndexOf("/")), runId: match[1], scope: match[2] } : undefined;
}
