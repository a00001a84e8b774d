// Values as they are sent, hashed and stored. A packed value is a short string: a large one names an attachment in
// place of holding it. These bytes are in stores and in cache keys, so they must not change.
import { randomBytes } from "node:crypto";
import { isScalar } from "../model/nodes.js";
import { sharedBuffer, Writer } from "./bytes.js";
import { checksumOf, digestOf, digestOfParts, toHex } from "./digest.js";
import { checkSize } from "./encode-error.js";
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
  /** Saves joining a value that holds large binary data. The parts are the task's own memory, and cannot be kept. */
  writeBlob?(id: string, parts: readonly Uint8Array[]): void;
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
let uniquePrefix: string | undefined;
let uniqueCount = 0;

/** Names an attachment that is not hashed. */
export function uniqueName(): string {
  uniquePrefix ??= randomBytes(8).toString("hex");
  return `t${uniquePrefix}_${(uniqueCount++).toString(36)}`;
}

/** The id of a blob states its size and, if it is hashed, the checksum of its bytes. */
export function isIntact(id: string, bytes: Uint8Array): boolean {
  if (bytes.length !== attachmentSize(id)) return false;
  const sum = /-([0-9a-f]+)/.exec(id)?.[1];
  return sum === undefined || parseInt(sum, 16) === checksumOf(bytes);
}

const spareWriters: Writer[] = [];
const FIRST_CAPACITY = 128 * 1024;
/** Fresh memory is slow, so a writer that has grown is used again, up to this size. */
const LARGEST_SPARE: number = 2 ** 24;

/** This is safe when a codec or getter encodes something of its own meanwhile. */
function withWriter<T>(use: (writer: Writer) => T): T {
  const writer = spareWriters.pop() ?? new Writer(FIRST_CAPACITY);
  const result = use(writer);
  writer.clear();
  if (writer.buffer.length <= LARGEST_SPARE) spareWriters.push(writer);
  return result;
}

function encode(encoder: Encoder, value: unknown): Encoder {
  encoder.borrows = true;
  encoder.write(value);
  return encoder;
}

function hashOf(writer: Writer): { digest: string; checksum?: number } {
  return writer.size > LARGEST_INLINE.keyed ? digestOfParts(writer.toParts()) : { digest: digestOf(writer.toBytes()) };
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
  withWriter((writer) => {
    const encoder = encode(new Encoder(writer, "exact", folders, orderCounts), value);
    checkSize(writer.size);
    if (isScalar(value) && encoder.usedFolders.length === 0) return writeScalar(out, value);
    const seal: Seal = { digest: "", ids: encoder.usedFolders, shared: encoder.hasShared };
    if (packing.keyed) {
      if (encoder.differs) seal.digest = canonicalDigest(value, folders, orderCounts);
      else Object.assign(seal, hashOf(writer));
      if (encoder.isOrdered) seal.digest += ORDERED;
    }
    writeSealed(out, writer, seal, packing, largestInline);
    attached.push(...seal.ids);
  });
}

export function canonicalDigest(value: unknown, folders?: Folders, orderCounts?: OrderRule): string {
  return withWriter((writer) => {
    encode(new Encoder(writer, "canonical", folders, orderCounts), value);
    return hashOf(writer).digest;
  });
}

interface Seal {
  digest: string;
  /** That of the encoded value, if it is known already. */
  checksum?: number;
  readonly ids: string[];
  readonly shared: boolean;
}

/** The bytes of `body` in one piece that nothing will write to again. */
function bytesToKeep(body: Writer, allocate: (size: number) => Buffer): Buffer {
  const isSpent = body.buffer.length > LARGEST_SPARE && body.size === body.length;
  if (isSpent && body.allocate === allocate) return body.toBytes();
  const bytes = allocate(body.size);
  let at = 0;
  for (const part of body.toParts()) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

/** Seals the encoded value in `body`. If it goes to a blob, the blob's id is added to `seal.ids`. */
export function writeSealed(
  out: Writer,
  body: Writer,
  { digest, checksum, ids, shared }: Seal,
  packing: Packing,
  largestInline: number = packing.keyed ? LARGEST_INLINE.keyed : LARGEST_INLINE.unkeyed,
): void {
  let blob: string | undefined;
  if (shared || body.size > largestInline) {
    const parts = body.toParts();
    if (digest) checksum ??= parts.reduce((sum, part) => checksumOf(part, sum), 0);
    const name = digest ? `${toHex(digest.replace(ORDERED, ""))}-${checksum!.toString(16)}` : uniqueName();
    blob = `${name}+${body.size}${shared ? SHARED_SUFFIX : ""}`;
    if (parts.length > 1 && packing.writeBlob) packing.writeBlob(blob, parts);
    else packing.keepBlob(blob, bytesToKeep(body, shared ? sharedBuffer : (packing.allocate ?? body.allocate)));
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
  return withWriter((writer) => {
    writePacked(writer, value, packing, [], folders, orderCounts);
    return writer.toString();
  });
}
