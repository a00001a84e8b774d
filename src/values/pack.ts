// Values as they are sent, hashed and stored. A packed value is a short string: a large one names an attachment in
// place of holding it. These bytes are in stores and in cache keys, so they must not change.
import { randomBytes } from "node:crypto";
import { isScalar } from "../model/nodes.js";
import { Writer } from "./bytes.js";
import { checksumOf, digestOf, toHex } from "./digest.js";
import { Encoder, writeScalar, type OrderRule } from "./encode.js";
import type { Folders } from "./folders.js";
import { Tag } from "./format.js";

/**
 * A *packed* value is a short byte string. A scalar is just its encoding. Anything else is sealed with its digest and
 * the ids of its *attachments*: the blob that holds it, if it is large, and any task folders that it points into.
 */
export interface Packing {
  /** Whether the run computes cache keys. If not, nothing is hashed. */
  readonly keyed: boolean;
  /** Takes the bytes of a large value. */
  keepBlob(id: string, bytes: Buffer): void;
  /** Where the bytes of large values are built. */
  readonly allocate?: (size: number) => Buffer;
}

// A store holds its inline values in its index, so they must be small. In memory, only the size of a message counts.
const LARGEST_INLINE = { keyed: 4096, unkeyed: 65536 };
const SHARED_SUFFIX = ".shared";
const FOLDER_SUFFIX = ".dir";

export const isFolderId = (id: string): boolean => id.endsWith(FOLDER_SUFFIX);
export const isSharedId = (id: string): boolean => id.endsWith(SHARED_SUFFIX);
export const folderId = (name: string): string => name + FOLDER_SUFFIX;

/**
 * Ends the digest of a value whose field order counts. Without it, an output whose fields happen to be sorted would
 * pass for a literal, or for an output of the first release, that has them in any order.
 */
export const ORDERED = "~";

// Not Math.random: users seed it, and then every worker would make the same names.
const uniquePrefix = randomBytes(8).toString("hex");
let uniqueCount = 0;

/** Names an attachment that is not hashed. */
export function uniqueName(): string {
  return `t${uniquePrefix}_${(uniqueCount++).toString(36)}`;
}

/** The id of a blob states its size and, if it is hashed, the checksum of its bytes. */
export function isIntact(id: string, bytes: Uint8Array): boolean {
  if (bytes.length !== attachmentSize(id)) return false;
  const sum = /-([0-9a-f]+)/.exec(id)?.[1];
  return sum === undefined || parseInt(sum, 16) === checksumOf(bytes);
}

const spareWriters: Writer[] = [];
const SPARE_CAPACITY = 128 * 1024;

/** Borrowing is safe when a codec or getter encodes something of its own meanwhile. */
function withWriter<T>(allocate: Packing["allocate"], use: (writer: Writer) => T): T {
  const writer = spareWriters.pop() ?? new Writer(SPARE_CAPACITY);
  writer.length = 0;
  writer.allocate = allocate ?? Buffer.allocUnsafeSlow;
  const result = use(writer);
  if (writer.buffer.length === SPARE_CAPACITY) spareWriters.push(writer);
  return result;
}

/** Writes the packed form of `value`, and adds the ids of its attachments to `attached`. */
export function writePacked(
  out: Writer,
  value: unknown,
  packing: Packing,
  attached: string[],
  folders?: Folders,
  orderCounts?: OrderRule,
  largestInline?: number,
): void {
  if (isScalar(value) && !(folders && typeof value === "string")) return writeScalar(out, value);
  withWriter(packing.allocate, (writer) => {
    const encoder = new Encoder(writer, "exact", folders, orderCounts);
    encoder.write(value);
    if (isScalar(value) && encoder.usedFolders.length === 0) return writeScalar(out, value);
    let digest = "";
    if (packing.keyed) {
      digest = encoder.differs ? canonicalDigest(value, folders, orderCounts) : digestOf(writer.toBytes());
      if (encoder.isOrdered) digest += ORDERED;
    }
    const seal = { digest, ids: encoder.usedFolders, shared: encoder.hasShared };
    writeSealed(out, writer, seal, packing, largestInline);
    attached.push(...seal.ids);
  });
}

export function canonicalDigest(value: unknown, folders?: Folders, orderCounts?: OrderRule): string {
  return withWriter(undefined, (writer) => {
    new Encoder(writer, "canonical", folders, orderCounts).write(value);
    return digestOf(writer.toBytes());
  });
}

/** Seals the encoded value in `body`. If it goes to a blob, the blob's id is added to `seal.ids`. */
export function writeSealed(
  out: Writer,
  body: Writer,
  { digest, ids, shared }: { digest: string; ids: string[]; shared: boolean },
  packing: Packing,
  largestInline: number = packing.keyed ? LARGEST_INLINE.keyed : LARGEST_INLINE.unkeyed,
): void {
  let blob: string | undefined;
  if (shared || body.length > largestInline) {
    let bytes = body.toBytes();
    // A small buffer is used again, and a large one may have grown before anything was marked as shared.
    if (body.buffer.length <= SPARE_CAPACITY || (shared && !(bytes.buffer instanceof SharedArrayBuffer))) {
      bytes = body.allocate(body.length);
      body.buffer.copy(bytes, 0, 0, body.length);
    }
    const name = digest ? `${toHex(digest.replace(ORDERED, ""))}-${checksumOf(bytes).toString(16)}` : uniqueName();
    blob = `${name}+${bytes.length}${shared ? SHARED_SUFFIX : ""}`;
    packing.keepBlob(blob, bytes);
    ids.push(blob);
  }
  out.byte(Tag.Sealed);
  out.sized(digest);
  out.count(ids.length);
  for (const id of ids) out.sized(id);
  if (blob === undefined) out.bytes(body.toBytes());
  else {
    out.byte(Tag.Blob);
    out.sized(blob);
  }
}

/** The size of a blob, which its id states. A folder counts as nothing, since it takes no memory. */
export function attachmentSize(id: string): number {
  return isFolderId(id) ? 0 : parseInt(id.slice(id.indexOf("+") + 1), 10);
}

export function pack(value: unknown, packing: Packing, folders?: Folders, orderCounts?: OrderRule): string {
  return withWriter(undefined, (writer) => {
    writePacked(writer, value, packing, [], folders, orderCounts);
    return writer.toString();
  });
}
