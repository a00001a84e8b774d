import { types } from "node:util";
import { codecs, isMatched, matchingCodecs } from "../model/codecs.js";
import type { CodecDefinition } from "../model/definitions.js";
import { expressionIn, sharedValues, type Scalar } from "../model/nodes.js";
import { isPlainObject, tagOfPlain } from "../util/objects.js";
import { propertyStep } from "../util/text.js";
import { Writer } from "./bytes.js";
import { checkSize, EncodeError, locateError } from "./encode-error.js";
import { codecFor, DEEPEST, Encoded, encodeNow, NeedsAwait, nestingProblem } from "./encoded.js";
import { isWholePath, type Folders, type Mention } from "./folders.js";
import { ALIGNMENT, BINARY_KINDS, Tag } from "./format.js";
import { Shapes, type WrittenShape } from "./shapes.js";

export { EncodeError, locateError };

const SMALLEST_BORROWED: number = 2 ** 20;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;
const LONE_SURROGATE = /\p{Surrogate}/u;

export function writeText(writer: Writer, text: string): void {
  if (writer.shortText(Tag.Latin1, text)) return;
  if (!BEYOND_LATIN1.test(text)) {
    writer.byte(Tag.Latin1);
    writer.sized(text);
    return;
  }
  const encoding = LONE_SURROGATE.test(text) ? "utf16le" : "utf8";
  const size = Buffer.byteLength(text, encoding);
  writer.byte(encoding === "utf8" ? Tag.Utf8 : Tag.Utf16);
  writer.count(size);
  writer.reserve(size);
  writer.length += writer.buffer.write(text, writer.length, size, encoding);
}

function writeNumber(writer: Writer, value: number): void {
  if ((value | 0) === value && (value !== 0 || 1 / value > 0)) writer.taggedInt32(Tag.Int32, value);
  else if (Number.isNaN(value)) writer.byte(Tag.NaN);
  else writer.taggedFloat64(Tag.Float64, value);
}

export function writeScalar(writer: Writer, value: Scalar): void {
  if (typeof value === "number") writeNumber(writer, value);
  else if (typeof value === "string") writeText(writer, value);
  else writer.byte(value === undefined ? Tag.Undefined : value === null ? Tag.Null : value ? Tag.True : Tag.False);
}

/** Writes text that names folders, in a form that can be skipped like any other text. */
export function writeTextWithPaths(writer: Writer, text: string, mentions: readonly Mention[]): void {
  const body = new Writer(256);
  writeText(body, text.slice(0, mentions[0]!.start));
  for (const [i, { id, end, spelling }] of mentions.entries()) {
    body.sized(id);
    body.byte(spelling);
    writeText(body, text.slice(end, mentions[i + 1]?.start));
  }
  writer.byte(Tag.TextWithPaths);
  writer.count(body.length);
  writer.bytes(body.toBytes());
}

/** Whether the order of an object's fields, which are two or more, is a part of the value's identity. */
export type OrderRule = (keys: readonly string[]) => boolean;
export const ALWAYS: OrderRule = () => true;

/** Whether `test` holds for the keys of any object in `value` that has two or more. */
export function someFields(value: unknown, test: OrderRule, seen = new Set<object>()): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || seen.has(value)) return false;
  seen.add(value);
  const some = (members: readonly unknown[]): boolean => members.some((member) => someFields(member, test, seen));
  if (value instanceof Encoded) return some([value.data]);
  const codec = codecFor(value);
  if (codec) return typeof codec !== "string" && some([encodeNow(codec, value)]);
  if (Array.isArray(value)) return some(value);
  if (types.isMap(value) || types.isSet(value)) return some([...value]);
  const keys = Object.keys(value);
  if (keys.length > 1 && test(keys)) return true;
  return (
    some(Object.values(value)) || (value instanceof Error && some([value.cause, (value as AggregateError).errors]))
  );
}

/**
 * Encodes one value. The exact form restores it as it was. The canonical form is for hashing: it sorts the keys whose
 * order does not count, and leaves out what cannot change a result.
 */
export class Encoder {
  /** When a collection finds no instance of a class, V8 drops its optimised code, and the next value takes twice as long. */
  static readonly keptAlive: readonly object[] = [new Encoder(new Writer(0)), new Shapes()];

  /** Whether the canonical form differs from the exact one just written. */
  differs = false;
  /** Whether it has met an object whose order counts. */
  isOrdered = false;
  hasShared = false;
  readonly usedFolders: string[] = [];
  /** Set this to leave large binary data where it is, if the writer's parts are used before any other code runs. */
  borrows = false;
  private asksTests = matchingCodecs.length > 0;
  private readonly ancestors: object[] = [];
  private shapes: Shapes | undefined = undefined;
  private computes: Map<object, boolean> | undefined = undefined;

  constructor(
    private readonly writer: Writer,
    private readonly form: "exact" | "canonical" = "exact",
    private readonly folders?: Folders,
    private readonly orderCounts?: OrderRule,
  ) {}

  /** Writes plain data of millrace's own, which no codec's test is to see. */
  writeOwn(value: unknown): void {
    const { asksTests } = this;
    this.asksTests = false;
    this.write(value);
    this.asksTests = asksTests;
  }

  write(value: unknown): void {
    if (typeof value === "object" && value !== null) {
      const { ancestors } = this;
      for (let i = 0; i < ancestors.length; i++) {
        if (ancestors[i] === value) throw new EncodeError(nestingProblem(ancestors, value)!);
      }
      if (ancestors.length >= DEEPEST) throw new EncodeError(nestingProblem(ancestors, value)!);
      ancestors.push(value);
      this.object(value);
      ancestors.pop();
    } else if (typeof value === "bigint") {
      this.writer.byte(Tag.BigInt);
      this.writer.sized(value.toString(16));
    } else if (typeof value === "function" || typeof value === "symbol") {
      throw new EncodeError(
        `is a ${typeof value}, which cannot be sent to a worker or cached. Pass data, such as a name for it.`,
      );
    } else if (typeof value === "string") this.text(value);
    else writeScalar(this.writer, value as Scalar);
  }

  private text(text: string): void {
    const { writer } = this;
    if (this.folders) text = this.folders.restore(text);
    const mentions = this.folders?.mentionsIn(text);
    if (!mentions?.length) return writeText(writer, text);
    for (const { id } of mentions) if (!this.usedFolders.includes(id)) this.usedFolders.push(id);
    if (!isWholePath(text, mentions)) return writeTextWithPaths(writer, text, mentions);
    writer.byte(Tag.Path);
    writer.sized(mentions[0]!.id);
    writeText(writer, text.slice(mentions[0]!.end));
  }

  private object(value: object): void {
    if (this.form !== "exact" || !sharedValues.has(value)) return this.unmarked(value);
    this.hasShared = this.differs = true;
    this.writer.byte(Tag.Shared);
    (this.shapes ??= new Shapes()).apart(this.unmarked.bind(this, value));
  }

  private unmarked(value: object): void {
    const matched = this.asksTests ? codecFor(value) : undefined;
    if (typeof matched === "string") throw new EncodeError(matched);
    if (matched) return this.through(matched, value);
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype) return this.plain(value);
    if (prototype === null) return this.fields(Tag.Dictionary, value, Object.keys(value));
    this.instance(value, prototype);
  }

  private through(codec: CodecDefinition, value: object): void {
    this.named(codec.name, encodeNow(codec, value));
  }

  private named(name: string, data: unknown): void {
    this.writer.byte(Tag.Instance);
    writeText(this.writer, name);
    this.write(data);
  }

  private instance(value: object, prototype: object): void {
    const codec = codecs.byPrototype.get(prototype);
    if (codec) return this.through(codec, value);
    // Going by name accepts the built-in classes of another realm, and refuses subclasses.
    const className = (prototype.constructor as { name?: string } | undefined)?.name ?? "";
    if (className === "Array" && Array.isArray(value)) return this.items(Tag.Array, value);
    if (className === "Set" && types.isSet(value)) return this.items(Tag.Set, [...value]);
    if (className === "Map" && types.isMap(value)) return this.entries(value);
    if (className === "Date" && types.isDate(value)) return this.items(Tag.Date, [value.getTime()]);
    if (className === "RegExp" && types.isRegExp(value)) return this.items(Tag.RegExp, [value.source, value.flags]);
    if (value instanceof Error || types.isNativeError(value)) return this.error(value);
    const kind = (BINARY_KINDS as readonly string[]).indexOf(className);
    if (kind >= 0 && ArrayBuffer.isView(value))
      return this.binary(kind, value.buffer, value.byteOffset, value.byteLength);
    if (kind >= 0 && types.isAnyArrayBuffer(value)) return this.binary(kind, value, 0, value.byteLength);
    if (isPlainObject(value)) return this.plain(value);
    if (!(value instanceof Encoded)) throw new EncodeError(refusal(value, className));
    if (value.problem) throw new EncodeError(value.problem);
    this.named(value.name, value.data);
  }

  /** Only an object whose order counts may be a row. The others have digests in stores of the first release. */
  private plain(object: object): void {
    const same = this.shapes?.again(object, this.ancestors.length);
    if (same) return this.row(same, object as Record<string, unknown>);
    const keys = Object.keys(object);
    const isOrdered = keys.length > 1 && this.orderCounts?.(keys);
    const shape = isOrdered && (this.shapes ??= new Shapes()).of(keys, this.ancestors.length);
    if (shape) this.row(shape, object as Record<string, unknown>);
    else this.fields(Tag.Object, object, keys);
  }

  private row(shape: WrittenShape, row: Record<string, unknown>): void {
    const { writer } = this;
    const { keys } = shape;
    writer.byte(shape.isWritten ? Tag.Row : Tag.FirstRow);
    writer.count(shape.id);
    if (!shape.isWritten) {
      shape.isWritten = this.isOrdered = true;
      writer.count(keys.length);
      for (const key of keys) this.text(key);
    }
    let i = 0;
    try {
      // V8 reads a field fastest inside for-in. The second loop takes over if a getter has removed one.
      for (const key in row) {
        if (key !== keys[i]) break;
        const value = row[key];
        if (typeof value === "number") writeNumber(writer, value);
        else if (typeof value === "string") this.text(value);
        else if (typeof value === "boolean") writer.byte(value ? Tag.True : Tag.False);
        else this.write(value);
        i++;
      }
      for (; i < keys.length; i++) this.write(row[keys[i]!]);
    } catch (error) {
      throw locateError(error, propertyStep(keys[i]!));
    }
  }

  private fields(tag: Tag, object: object, keys: string[], hasOrder = keys.length > 1): void {
    const sorts = !(hasOrder && this.orderCounts?.(keys));
    if (!sorts) this.isOrdered = true;
    else if (this.form === "canonical") keys.sort();
    this.writer.byte(tag);
    this.writer.count(keys.length);
    let i = 0;
    try {
      for (; i < keys.length; i++) {
        const key = keys[i]!;
        if (sorts && i > 0 && keys[i - 1]! > key) this.differs = true;
        this.text(key);
        this.write((object as Record<string, unknown>)[key]);
      }
    } catch (error) {
      const name = !(error instanceof NeedsAwait) && tagOfPlain(object);
      if (name)
        throw new EncodeError(
          `is a ${name}, which is not plain data. Call registerCodec({ name: ${JSON.stringify(name)}, is, encode, decode }).`,
        );
      throw locateError(error, propertyStep(keys[i]!));
    }
  }

  private items(tag: Tag, items: readonly unknown[]): void {
    const { writer } = this;
    writer.byte(tag);
    writer.count(items.length);
    let i = 0;
    try {
      for (; i < items.length; i++) {
        const item = items[i];
        if (typeof item === "number") writeNumber(writer, item);
        else if (item === undefined && !(i in items)) writer.byte(Tag.Hole);
        else this.write(item);
      }
    } catch (error) {
      throw locateError(error, `[${i}]`);
    }
  }

  private entries(map: ReadonlyMap<unknown, unknown>): void {
    this.writer.byte(Tag.Map);
    this.writer.count(map.size);
    for (const [key, value] of map) {
      try {
        this.write(key);
        this.write(value);
      } catch (error) {
        const name = typeof key === "string" || typeof key === "number" ? JSON.stringify(key) : "...";
        throw locateError(error, `.get(${name})`);
      }
    }
  }

  private error(error: Error): void {
    this.writer.byte(Tag.Error);
    writeText(this.writer, String(error.name));
    this.text(String(error.message));
    // A stack holds paths and line numbers, which change while the error stays the same.
    this.differs = true;
    this.write(this.form === "exact" && typeof error.stack === "string" ? error.stack : undefined);
    const shown = Object.keys(error).filter((key) => key !== "stack");
    this.fields(Tag.Object, error, shown);
    const hidden = ["cause", "errors", "code"].filter((key) => key in error && !shown.includes(key));
    this.fields(Tag.Object, error, hidden, false);
  }

  private binary(kind: number, memory: ArrayBufferLike, offset: number, size: number): void {
    const { writer } = this;
    writer.byte(Tag.Binary);
    writer.byte(kind);
    writer.count(size);
    const padding = (ALIGNMENT - ((writer.size + 1) % ALIGNMENT)) % ALIGNMENT;
    writer.sized("\0".repeat(padding));
    checkSize(writer.size + size);
    const bytes = new Uint8Array(memory, offset, size);
    this.folders?.checkBytes(bytes);
    if (this.borrows && size >= SMALLEST_BORROWED && this.staysAsItIs(memory)) writer.borrow(bytes);
    else writer.bytes(bytes);
  }

  /** Another thread may write to shared memory, and a codec or getter may fill the same memory again. */
  private staysAsItIs(memory: ArrayBufferLike): boolean {
    const computes = (this.computes ??= new Map<object, boolean>());
    for (const holder of this.ancestors) {
      if (!computes.has(holder)) computes.set(holder, computesItsParts(holder));
      if (computes.get(holder)) return false;
    }
    return !types.isSharedArrayBuffer(memory);
  }
}

function computesItsParts(holder: object): boolean {
  if (types.isProxy(holder) || codecs.byPrototype.has(Object.getPrototypeOf(holder) as object)) return true;
  if (isMatched(holder)) return true;
  if (ArrayBuffer.isView(holder)) return false;
  return Object.keys(holder).some((key) => Object.getOwnPropertyDescriptor(holder, key)!.get);
}

function refusal(value: object, className: string): string {
  if (types.isPromise(value)) return "is a promise. Await it first.";
  if (expressionIn(value))
    return "is a reference, sweep or file(). These belong in a pipeline's body, where they may be nested only in arrays and plain objects. A task returns a path as text.";
  if (className === "Object")
    return "inherits from another object, whose fields it would lose on the way. Copy those that you need into a plain one.";
  const name = className || "an unnamed class";
  return (
    `is an instance of ${name}, which would lose its class on the way. ` +
    `Use plain data, or call registerCodec(${className || "Class"}, { encode, decode }).`
  );
}
