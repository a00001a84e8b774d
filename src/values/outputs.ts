import { isMatched } from "../model/codecs.js";
import { isPlainObject, tagOfPlain } from "../util/objects.js";
import { propertyStep, show } from "../util/text.js";
import { Writer } from "./bytes.js";
import { decode, type Sources } from "./decode.js";
import { digestOf } from "./digest.js";
import { ALWAYS, EncodeError, locateError, writeScalar, writeText, writeTextWithPaths } from "./encode.js";
import type { Folders } from "./folders.js";
import { Tag } from "./format.js";
import { ORDERED, writePacked, type Packing } from "./pack.js";

/*
 * The packed outputs of an instance: the ids of all their attachments, then each port's name, length and packed
 * value. The orchestrator picks ports out of this byte string without decoding them.
 *
 * The order of the ports counts if their number is written with a needless last byte of 0. The first release, which
 * hashed them sorted, never wrote one and reads past it.
 */

const NONE: readonly string[] = [];
/** Past this size of all ports together, further ones go to blobs however small they are. */
const LARGEST_OUTPUTS: number = 2 ** 20;

/** Keeps large outputs in the worker for their one reader. It is asked about each output in turn. */
export interface HandOver {
  /** Gives true if it has written the value, which then needs no encoding. */
  writeHeld(out: Writer, value: unknown, attached: string[]): boolean;
  /** Otherwise it hears of the blob that the value went to. */
  packed(id: string | undefined): void;
}

/** An object that only looks plain is one value. Named outputs that happen to pass a codec's test are not. */
export function areOutputs(returned: unknown): returned is Record<string, unknown> {
  return isPlainObject(returned) && !(isMatched(returned) && tagOfPlain(returned));
}

/** Writes what a task returned. Gives the attachments' ids. */
export function writeOutputs(
  out: Writer,
  returned: unknown,
  packing: Packing,
  folders?: Folders,
  handOver?: HandOver,
): readonly string[] {
  if (returned !== undefined && !areOutputs(returned)) {
    const got = (isPlainObject(returned) && tagOfPlain(returned)?.replace(/^/, "a ")) || show(returned);
    throw new EncodeError(
      `A task returns a plain object of named outputs, or nothing, not ${got}. Wrap it: return { value }.`,
    );
  }
  const start = out.length;
  const ports = returned ? Object.keys(returned) : NONE;
  const attached = folders?.own ? [folders.own.id] : [];
  out.byte(Tag.Outputs);
  out.count(0);
  out.count(ports.length);
  if (ports.length > 1) {
    out.buffer[out.length - 1]! |= 0x80;
    out.byte(0);
  }
  for (const port of ports) {
    const name = folders ? folders.restore(port) : port;
    const mentions = folders?.mentionsIn(name);
    if (mentions?.length) {
      writeTextWithPaths(out, name, mentions);
      attached.push(...mentions.map(({ id }) => id));
    } else out.raw(encodedName(name));
    out.int32(0);
    const at = out.length;
    try {
      const value = returned![port];
      if (typeof value === "number") writeScalar(out, value);
      else if (!handOver?.writeHeld(out, value, attached)) {
        const before = attached.length;
        writePacked(out, value, packing, attached, folders, ALWAYS, at - start > LARGEST_OUTPUTS ? 0 : undefined);
        handOver?.packed(attached[before]);
      }
    } catch (error) {
      throw locateError(locateError(error, propertyStep(port)), "outputs");
    }
    out.patchInt32(at - 4, out.length - at);
  }
  if (attached.length === 0) return NONE;

  // Attachments are rare and known only now, so the ports are moved to make room for them.
  const ids = [...new Set(attached)];
  const rest = out.toString(start + 2);
  out.length = start + 1;
  out.count(ids.length);
  for (const id of ids) out.sized(id);
  out.raw(rest);
  return ids;
}

/** Where `countAt` stopped reading. */
let cursor = 0;

function countAt(text: string, at: number): number {
  let value = 0;
  for (let scale = 1; ; scale *= 0x80) {
    const byte = text.charCodeAt(at++);
    value += (byte & 0x7f) * scale;
    if (!(byte >= 0x80)) break;
  }
  cursor = at;
  return value;
}

function idsAt(text: string, at: number): readonly string[] {
  const count = countAt(text, at);
  if (count === 0) return NONE;
  return Array.from({ length: count }, () => {
    const size = countAt(text, cursor);
    return text.slice(cursor, (cursor += size));
  });
}

/** The ids of the attachments of a packed value, or of packed outputs. */
export function attachmentsOf(packed: string): readonly string[] {
  const tag = packed.charCodeAt(0);
  if (tag === Tag.Outputs) return packed.charCodeAt(1) === 0 ? NONE : idsAt(packed, 1);
  return tag === Tag.Sealed ? idsAt(packed, 2 + packed.charCodeAt(1)) : NONE;
}

const encodedNames = new Map<string, string>();
const nameWriter = new Writer();

/** The encoding of a port's or argument's name. */
export function encodedName(name: string): string {
  let encoded = encodedNames.get(name);
  if (encoded === undefined) {
    if (encodedNames.size > 10_000) encodedNames.clear();
    nameWriter.length = 0;
    writeText(nameWriter, name);
    encodedNames.set(name, (encoded = nameWriter.toString()));
  }
  return encoded;
}

function int32At(text: string, at: number): number {
  return (
    text.charCodeAt(at) |
    (text.charCodeAt(at + 1) << 8) |
    (text.charCodeAt(at + 2) << 16) |
    (text.charCodeAt(at + 3) << 24)
  );
}

/** The usual outputs are one port and no attachment. If these are such, gives where the port's value starts; else 0. */
export function onlyPortAt(outputs: string, port: string): number {
  const size = port.length;
  if (outputs.charCodeAt(1) !== 0 || outputs.charCodeAt(2) !== 1 || outputs.charCodeAt(3) !== Tag.Latin1) return 0;
  if (size > 0x7f || outputs.charCodeAt(4) !== size) return 0;
  for (let i = 0; i < size; i++) if (outputs.charCodeAt(5 + i) !== port.charCodeAt(i)) return 0;
  return 5 + size + 4;
}

/** The packed value of one port, or `undefined` if the task did not return it. */
export function portOf(outputs: string, port: string): string | undefined {
  const start = onlyPortAt(outputs, port);
  if (start > 0) return outputs.slice(start);
  const name = encodedName(port);
  idsAt(outputs, 1);
  for (let left = countAt(outputs, cursor); left > 0; left--) {
    const matches = outputs.startsWith(name, cursor);
    const start = countAt(outputs, cursor + 1) + cursor + 4;
    cursor = start + int32At(outputs, start - 4);
    if (matches) return outputs.slice(start, cursor);
  }
  return undefined;
}

/** Each port's encoded name and packed value. */
function portsOf(outputs: string): [name: string, packed: string][] {
  idsAt(outputs, 1);
  return Array.from({ length: countAt(outputs, cursor) }, () => {
    const at = cursor;
    const start = countAt(outputs, at + 1) + cursor + 4;
    cursor = start + int32At(outputs, start - 4);
    return [outputs.slice(at, start - 4), outputs.slice(start, cursor)];
  });
}

const decodeName = (name: string): string => decode(name, { folder: (id) => id } as Sources) as string;

export function portNames(outputs: string): string[] {
  return portsOf(outputs).map(([name]) => decodeName(name));
}

function hasOrderedPorts(outputs: string): boolean {
  idsAt(outputs, 1);
  return countAt(outputs, cursor) > 1 && outputs.charCodeAt(cursor - 1) === 0;
}

/** What stands for a digest in a cache key. */
export function digestIdentity(digest: string): string {
  return String.fromCharCode(Tag.Digest, digest.length) + digest;
}

/** What stands for a packed value, or for packed outputs, in a cache key. */
export function identityOf(packed: string): string {
  const tag = packed.charCodeAt(0);
  if (tag === Tag.Sealed) return digestIdentity(packed.slice(2, 2 + packed.charCodeAt(1)));
  if (tag !== Tag.Outputs) return packed;
  const ordered = hasOrderedPorts(packed);
  const ports = portsOf(packed).map(([name, value]) => ({
    key: ordered ? "" : decodeName(name),
    identity: name + identityOf(value),
    isOrdered: value.charCodeAt(0) === Tag.Sealed && isOrdered(identityOf(value)),
  }));
  if (!ordered) ports.sort((a, b) => (a.key < b.key ? -1 : 1));
  const mark = ordered || ports.some((port) => port.isOrdered) ? ORDERED : "";
  return digestIdentity(digestOf(ports.map((port) => port.identity).join("")) + mark);
}

/** Whether this is the identity of a value whose field order counts. */
export function isOrdered(identity: string): boolean {
  return identity.charCodeAt(0) === Tag.Digest && identity.endsWith(ORDERED);
}
