import { rm } from "node:fs/promises";
import { join } from "node:path";
import { now } from "../../workers/clock.js";
import { NO_FILE, type Place } from "../../workers/protocol.js";
import type { Store } from "../store/store.js";
import { sharedBuffer } from "../values/bytes.js";
import type { Sources } from "../values/decode.js";
import { toHex } from "../values/digest.js";
import { digestOfPath, stampOfTree, statOf } from "../values/file-digests.js";
import { LostAttachment, readBlob, writeBytes } from "../values/files.js";
import { folderId, isFolderId, isSharedId, uniqueName, type Packing } from "../values/pack.js";

export interface StampedFolder {
  readonly path: string;
  readonly stamp: string;
}

/** A store may drop its local copy of a folder that nothing reads any more. */
export function hasChanged({ path, stamp }: StampedFolder): boolean {
  return stampOfTree(path) !== stamp && statOf(path) !== undefined;
}

interface Attachment {
  /** How many live values point to it. */
  holders: number;
  /** In shared memory: what the orchestrator packed itself, and what tasks read with `share`. */
  bytes?: Buffer;
  /** Whether a task has read it with `share`. */
  isShared?: boolean;
  path?: Promise<string>;
  folder?: StampedFolder;
  /** Whether it is only in the worker that made it. */
  isHeld?: boolean;
  /** Its file, if that lies in the run's scratch folder and so is ours to remove. */
  scratchFile?: string;
  /** For what the orchestrator packed itself: its way into the store, and how often it has been sent there. */
  upload?: Promise<void> | undefined;
  uploads?: number;
  /** When the last upload ended. Infinity while one is under way. */
  uploadedAt?: number;
}

/** A value that the store loses again and again will not get through. */
const MOST_UPLOADS = 5;
/** Word of a loss that comes this soon after an upload may be about the time before it. */
const STALE_LOSS_MS = 1000;

/** What the requests of a service have in common, so that a value which several of them use is held once. */
interface Registry {
  scratch: string;
  readonly known: Map<string, Attachment>;
  onFree: ((id: string, sharedBytes: number) => void) | undefined;
}

/** Knows where each large value and task folder of a run is, and frees it at its last use. */
export class Attachments implements Packing {
  readonly allocate = sharedBuffer;
  /** Found missing or damaged, and not made again since. A cached result that has one is no hit. */
  readonly lost = new Set<string>();
  /** Counts the times that one was lost. A key that was computed before that may no longer hold. */
  losses = 0;
  /** The task folders whose paths the orchestrator has decoded. Such a path may come back in a literal. */
  readonly folders = new Map<string, string>();
  private readonly known: Map<string, Attachment>;
  /** This run's share of the holders. */
  private readonly held = new Map<string, number>();
  private readonly publishing = new Set<Promise<unknown>>();
  private publishError: { cause: unknown } | undefined = undefined;

  constructor(
    private readonly store: Store,
    readonly keyed: boolean,
    private readonly registry: Registry = { scratch: "", known: new Map(), onFree: undefined },
  ) {
    this.known = registry.known;
  }

  /** Call before any worker starts. */
  useScratch(folder: string): void {
    this.registry.scratch = folder;
  }

  /** `listener` is told of each attachment that nothing will read again. */
  onFree(listener: (id: string, sharedBytes: number) => void): void {
    this.registry.onFree = listener;
  }

  /** For one request of a service. What it loses, or fails to store, is its own trouble. */
  fork(): Attachments {
    return new Attachments(this.store, this.keyed, this.registry);
  }

  releaseAll(): void {
    for (const [id, count] of this.held) this.release(new Array<string>(count).fill(id));
  }

  private entry(id: string): Attachment {
    let attachment = this.known.get(id);
    if (!attachment) this.known.set(id, (attachment = { holders: 0 }));
    return attachment;
  }

  keepBlob(id: string, bytes: Buffer): void {
    this.entry(id).bytes = bytes;
  }

  /** Takes over a file that a worker wrote. With `publish` it goes into the store; otherwise it lasts for this run. */
  adopt(id: string, name: string, publish: boolean): void {
    const attachment = this.entry(id);
    if (name === NO_FILE) return void (attachment.isHeld = true);
    const file = join(this.registry.scratch, name);
    const wasLost = this.lost.delete(id);
    if (!publish) {
      if (attachment.path && !wasLost) this.track(rm(file, { force: true, recursive: true }));
      else Object.assign(attachment, { path: Promise.resolve(file), scratchFile: file });
      return;
    }
    const published = this.publish(id, file);
    this.track(published);
    attachment.path = published;
  }

  private async publish(id: string, file: string): Promise<string> {
    const { store } = this;
    // A store keeps a folder that it has already, so one that was tampered with must go first.
    const present = isFolderId(id) ? await store.getFile(id) : undefined;
    if (present && !(await isFolderIntact(id, present))) await store.removeFile(id);
    await store.putFile(id, file);
    return this.stamped(id, await this.fromStore(id));
  }

  get isPublishing(): boolean {
    return this.publishing.size > 0 || this.publishError !== undefined;
  }

  private track(work: Promise<unknown>): void {
    const done = work.catch((cause: unknown) => {
      if (!(cause instanceof LostAttachment)) this.publishError ??= { cause };
    });
    this.publishing.add(done);
    void done.then(() => this.publishing.delete(done));
  }

  /** Resolves once all that was adopted so far is in the store. */
  async published(): Promise<void> {
    if (this.publishing.size > 0) await Promise.all(this.publishing);
    if (this.publishError) throw this.publishError.cause;
  }

  hold(ids: readonly string[]): void {
    for (const id of ids) {
      this.entry(id).holders++;
      this.held.set(id, (this.held.get(id) ?? 0) + 1);
    }
  }

  release(ids: readonly string[]): void {
    for (const id of ids) {
      const attachment = this.entry(id);
      const left = this.held.get(id)! - 1;
      if (left > 0) this.held.set(id, left);
      else this.held.delete(id);
      if (--attachment.holders > 0) continue;
      this.known.delete(id);
      if (attachment.scratchFile) this.track(rm(attachment.scratchFile, { force: true, recursive: true }));
      else if (attachment.path) this.store.releaseFile?.(id);
      const isShared = attachment.isShared || isSharedId(id);
      this.registry.onFree?.(id, isShared ? (attachment.bytes?.length ?? 0) : 0);
    }
  }

  markLost(id: string): void {
    this.losses++;
    this.lost.add(id);
    const attachment = this.known.get(id);
    if (attachment) attachment.path = attachment.bytes = undefined;
  }

  /**
   * Where a reader finds these attachments. `wanted` says for each whether it is read with `share`.
   * Rejects with `LostAttachment` if one is gone.
   */
  async places(wanted: ReadonlyMap<string, boolean>, sharesMemory: boolean): Promise<Map<string, Place>> {
    const places = new Map<string, Place>();
    for (const [id, shared] of wanted) {
      const attachment = this.known.get(id) ?? { holders: 0 };
      if (attachment.isHeld) {
        places.set(id, NO_FILE);
        continue;
      }
      if (shared) attachment.isShared = true;
      if (!(attachment.bytes && sharesMemory)) {
        const pending = (attachment.path ??= attachment.bytes ? this.spill(attachment) : this.fetch(id));
        const path = await pending.catch((error: unknown) => {
          // The next reader may find it, as another machine may put it back.
          if (attachment.path === pending) attachment.path = undefined;
          throw error;
        });
        if (!sharesMemory || isFolderId(id) || !(shared || isSharedId(id))) {
          places.set(id, path);
          continue;
        }
        attachment.bytes ??= readBlob(id, path, true);
      }
      places.set(id, attachment.bytes);
    }
    return places;
  }

  /** Sees that the store has these, for readers on other machines. */
  async upload(ids: Iterable<string>): Promise<void> {
    for (const id of ids) {
      const attachment = this.known.get(id);
      if (!attachment?.bytes || (attachment.path && !attachment.scratchFile)) continue;
      await (attachment.upload ??= (async () => {
        const file = join(this.registry.scratch, uniqueName());
        attachment.uploads = (attachment.uploads ?? 0) + 1;
        attachment.uploadedAt = Infinity;
        writeBytes(file, attachment.bytes!);
        await this.store.putFile(id, file);
        attachment.uploadedAt = now();
        await rm(file, { force: true });
      })());
    }
  }

  /** Call when the store has lost an attachment. Gives true if the next `upload` will put it back. */
  uploadsAgain(id: string): boolean {
    const attachment = this.known.get(id);
    if (!attachment?.uploads) return false;
    if (now() - attachment.uploadedAt! < STALE_LOSS_MS) return true;
    if (attachment.uploads >= MOST_UPLOADS) return false;
    attachment.upload = undefined;
    return true;
  }

  private async spill(attachment: Attachment): Promise<string> {
    const file = (attachment.scratchFile = join(this.registry.scratch, uniqueName()));
    writeBytes(file, attachment.bytes!);
    return file;
  }

  /** Whoever reads a blob checks it then. A folder is read by the task itself, so it is checked here, once. */
  private async fetch(id: string): Promise<string> {
    const path = await this.fromStore(id);
    if (isFolderId(id) && !(await isFolderIntact(id, path))) throw new LostAttachment(id);
    return this.stamped(id, path);
  }

  private stamped(id: string, path: string): string {
    if (isFolderId(id)) this.entry(id).folder = { path, stamp: stampOfTree(path) };
    return path;
  }

  /** The stored folders among `ids`, as they were when they were known to be intact. */
  foldersAmong(ids: Iterable<string>): StampedFolder[] {
    return [...ids].flatMap((id) => this.known.get(id)?.folder ?? []);
  }

  private async fromStore(id: string): Promise<string> {
    const path = await this.store.getFile(id);
    if (path === undefined) throw new LostAttachment(id);
    return path;
  }
}

async function isFolderIntact(id: string, path: string): Promise<boolean> {
  return digestOfPath(path).then(
    (digest) => folderId(toHex(digest)) === id,
    () => false,
  );
}

/** For decoding on the orchestrator's thread. */
export function sourcesAt(places: ReadonlyMap<string, Place>): Sources {
  const blobs = new Map<string, ReturnType<Sources["blob"]>>();
  return {
    folder: (id) => places.get(id) as string,
    blob(id) {
      const place = places.get(id)!;
      const blob = blobs.get(id) ?? {
        bytes: typeof place === "string" ? readBlob(id, place, false) : (place as Buffer),
        decoded: new Map(),
      };
      if (isSharedId(id)) blobs.set(id, blob);
      return blob;
    },
  };
}
