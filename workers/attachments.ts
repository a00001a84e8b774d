import { rm } from "node:fs";
import { join } from "node:path";
import { Writer } from "../src/values/bytes.js";
import { pathFor, type BatchCopies, type Copies } from "../src/values/copies.js";
import { copyOf } from "../src/values/copy.js";
import type { Blob, Sources } from "../src/values/decode.js";
import { Encoder } from "../src/values/encode.js";
import { LostAttachment, readBlob, writeBytes } from "../src/values/files.js";
import { copiesInUse, Folders, foldersAt, withOwnFolder } from "../src/values/folders.js";
import { portNames, portOf } from "../src/values/outputs.js";
import { isFolderId, isSharedId, uniqueName, type Packing } from "../src/values/pack.js";
import { missingOutput, NO_FILE, type Place, type WorkerSettings } from "./protocol.js";

/** How many bytes of large values a worker keeps so as not to read them again. Shared values come on top. */
const KEPT_BYTES = 64 * 2 ** 20;

/** The disk failed us, which is no fault of the task. */
export class StorageError extends Error {
  constructor(override readonly cause: unknown) {
    super("A large value could not be written.");
  }
}

/** The large values that a worker keeps so as not to read them again, in order of last use. */
export type KeptBlobs = Map<string, Blob>;

/** An attempt, as far as the paths in its outputs go. */
interface Maker {
  readonly folder: { readonly path: string } | undefined;
  readonly log: { warn(message: string): void };
}

/** A batch's side of large values and task folders: where inputs are read from, and where outputs go. */
export class WorkerAttachments implements Sources, Packing {
  readonly keyed: boolean;
  /** The folders among this batch's inputs, by id. */
  readonly folders: Map<string, string> | undefined;
  /** The attachments that the current step wrote: id and file name. */
  readonly staged: [id: string, name: string][] = [];
  /** The packed outputs of those steps of this batch that later ones read. */
  readonly locals: (string | undefined)[] = [];
  /** The held values that are among the inputs being decoded. */
  private taken: Set<string> | undefined = undefined;

  constructor(
    private readonly settings: WorkerSettings,
    private readonly kept: KeptBlobs,
    /** The values that wait in this worker for their one reader, by id. */
    readonly held: Map<string, unknown>,
    private readonly places: ReadonlyMap<string, Place> | undefined,
    readonly copies?: BatchCopies,
  ) {
    this.keyed = settings.keyed;
    const folders = places ? [...places].filter(([id]) => isFolderId(id)) : [];
    this.folders = folders.length > 0 ? new Map(folders as [string, string][]) : undefined;
  }

  /** Removes what a step that failed has written, which nothing else would before the run ends. */
  discard(folder: string | undefined): void {
    const staged = this.staged.splice(0);
    for (const [id] of staged) if (!this.kept.delete(id)) this.held.delete(id);
    const paths = [
      ...staged.flatMap(([, name]) => (name === NO_FILE ? [] : join(this.settings.scratch, name))),
      ...(folder ? [folder] : []),
    ];
    for (const path of paths) rm(path, { force: true, recursive: true }, () => {});
  }

  /** Takes back what was written after the first `count` attachments, as the outputs are to be written again. */
  rewind(count: number): void {
    const earlier = this.staged.splice(0, count);
    this.discard(undefined);
    this.staged.push(...earlier);
  }

  hold(id: string, value: unknown): void {
    this.kept.delete(id);
    this.held.set(id, value);
  }

  take(id: string): unknown {
    const value = this.held.get(id);
    if (value === undefined) return undefined;
    // An input that is named twice is two values.
    return this.taken?.has(id) ? copyOf(value, true) : ((this.taken ??= new Set()).add(id), value);
  }

  /** Call before the task runs, since it may change what it has taken. */
  decoded(): void {
    if (!this.taken) return;
    for (const id of this.taken) this.held.delete(id);
    this.taken = undefined;
  }

  blob(id: string): Blob {
    const place = this.places!.get(id)!;
    if (place === NO_FILE) return this.encodeHeld(id);
    const known = this.kept.get(id);
    let blob = known;
    if (typeof place !== "string") {
      // This worker may have kept a private copy from when it made the value.
      const isShared = known?.bytes.buffer instanceof SharedArrayBuffer && known.decoded.size > 0;
      if (!isShared) blob = { bytes: Buffer.from(place.buffer, place.byteOffset, place.length), decoded: new Map() };
    }
    blob ??= { bytes: readBlob(id, place as string, isSharedId(id)), decoded: new Map() };
    this.keep(id, blob);
    return blob;
  }

  folder(id: string): string {
    return this.places!.get(id) as string;
  }

  copyOfFile(path: string): string | undefined {
    const copy = this.copies?.files.get(path);
    return copy && pathFor(copy);
  }

  copyOfChunk(digest: string): string | undefined {
    return this.copies?.chunks.get(digest);
  }

  /** What an attempt's outputs may point into. `own` is the id of its own folder, if it has one. */
  foldersFor(attempt: Maker, own: string | undefined, copies: Copies | undefined): Folders | undefined {
    if (!own && !copies) return foldersAt(this.folders);
    const warn = (message: string): void => attempt.log.warn(message);
    const inUse = copies && copiesInUse(copies, warn);
    return own
      ? withOwnFolder(this.folders, own, attempt.folder!.path, warn, inUse)
      : new Folders(this.folders, undefined, inUse);
  }

  local(step: number, port: string | undefined): string {
    const outputs = this.locals[step]!;
    const packed = port === undefined ? outputs : portOf(outputs, port);
    if (packed === undefined) throw missingOutput(port!, portNames(outputs));
    return packed;
  }

  /** A path in the scratch folder that nothing else uses. */
  reserve(): { name: string; path: string } {
    const name = uniqueName();
    return { name, path: join(this.settings.scratch, name) };
  }

  keepBlob(id: string, bytes: Buffer): void {
    this.writeBlob(id, [bytes]);
    if (!isSharedId(id)) this.keep(id, { bytes, decoded: new Map() });
  }

  writeBlob(id: string, parts: readonly Uint8Array[]): void {
    const { name, path } = this.reserve();
    try {
      writeBytes(path, parts);
    } catch (error) {
      throw new StorageError(error);
    }
    this.staged.push([id, name]);
  }

  /** For a reader that takes it with `share`. If it is not here, its worker has ended. */
  private encodeHeld(id: string): Blob {
    if (!this.held.has(id)) throw new LostAttachment(id);
    const writer = new Writer();
    new Encoder(writer).write(this.held.get(id));
    return { bytes: writer.toBytes(), decoded: new Map() };
  }

  private keep(id: string, blob: Blob): void {
    const { kept } = this;
    kept.delete(id);
    // Shared values stay, since they are promised to be decoded once a worker.
    const droppable = [...kept].filter(([, { decoded }]) => decoded.size === 0);
    let bytes = droppable.reduce((sum, [, { bytes }]) => sum + bytes.length, blob.bytes.length);
    for (const [i, [oldId, old]] of droppable.entries()) {
      if (bytes <= KEPT_BYTES && droppable.length - i < 32) break;
      kept.delete(oldId);
      bytes -= old.bytes.length;
    }
    kept.set(id, blob);
  }
}
