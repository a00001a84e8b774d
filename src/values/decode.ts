import { types } from "node:util";
import { codecs, isPromised } from "../model/codecs.js";
import type { CodecDefinition } from "../model/definitions.js";
import { fillerOf, type Shape } from "../model/config.js";
import { setProperty } from "../util/objects.js";
import { Reader } from "./bytes.js";
import { readChunk, type ChunkPlace } from "./files.js";
import { SPELLINGS } from "./folders.js";
import { ALIGNMENT, BINARY_KINDS, Tag } from "./format.js";
import { fillLater, isPending, Pending } from "./pending.js";
import { RowBuilder } from "./shapes.js";

/** The bytes of a large value, and the shared parts that were already decoded from them, by position. */
export interface Blob {
  readonly bytes: Buffer;
  readonly decoded: Map<number, { readonly value: unknown; readonly end: number }>;
}

/** Supplies what an encoded value only points to. */
export interface Sources {
  blob(id: string): Blob;
  folder(id: string): string;
  /** The value of a blob, if this worker has kept that for its reader. */
  take?(id: string): unknown;
  /** The encoded output of an earlier step of the batch, or all its outputs. */
  local?(step: number, port: string | undefined): string;
  /** Where an agent has what it lacked of the run's files. */
  copyOfFile?(path: string): string | undefined;
  copyOfChunk?(digest: string): string | undefined;
  /** Lets a reader that lacks the user's classes see their data all the same. */
  unknownInstance?(name: string, data: unknown): unknown;
}

/** How users are shown an instance whose codec is not loaded. */
export const asClassAndData = (name: string, data: unknown): object => ({ class: name, data });

/** What a digest decodes to. Only cache keys hold digests. */
export class Digest {
  constructor(readonly text: string) {}
}

const ERROR_CLASSES = [TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError, AggregateError];
const DATE_SETTERS = Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith("set"));

// Object keys repeat endlessly, and making a string costs more than comparing its bytes.
const LONGEST_KEPT = 16;
const keptKeys: string[] = new Array<string>(1024).fill("");

function readKey(reader: Reader, size: number): string {
  const { buffer, position } = reader;
  let slot = size;
  for (let i = 0; i < size; i++) slot = (slot * 31 + buffer[position + i]!) & 1023;
  const kept = keptKeys[slot]!;
  let same = kept.length === size;
  for (let i = 0; same && i < size; i++) same = kept.charCodeAt(i) === buffer[position + i];
  if (!same) return (keptKeys[slot] = reader.text(size));
  reader.position += size;
  return kept;
}

function refuseChange(): never {
  throw new TypeError("This value was passed with share(), so it is read-only. Copy it before changing it.");
}

/** Freezing does not reach the contents of a Map, Set or Date, so their changing methods are replaced. */
function freeze(value: object, methods: readonly string[] = []): object {
  for (const method of methods) Object.defineProperty(value, method, { value: refuseChange });
  return Object.freeze(value);
}

function instanceFrom(codec: CodecDefinition, data: unknown): unknown {
  const made = codec.decode(data);
  return isPromised(made) ? Pending.after(made) : made;
}

function errorFrom([name, message, stack, shown, hidden]: unknown[]): Error {
  const error = new Error(message as string);
  const builtIn = ERROR_CLASSES.find((type) => type.name === name);
  if (builtIn) Object.setPrototypeOf(error, builtIn.prototype);
  const set = (fields: unknown, enumerable: boolean): void => {
    for (const [key, value] of Object.entries(fields as object)) {
      Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
    }
  };
  set(error.name === name ? { stack } : { name, stack }, false);
  set(shown, true);
  set(hidden, false);
  return error;
}

/** Decodes values from one buffer. */
export class Decoder {
  /** See `Encoder.keptAlive`. */
  static readonly keptAlive: readonly object[] = [new Decoder(Reader.of(""), {} as Sources), new RowBuilder([])];

  private builders: RowBuilder[] | undefined = undefined;
  private mayDefer = false;
  /** Whether it has met an async codec. From then on, any part of the value may be pending. */
  private defers = false;

  constructor(
    readonly reader: Reader,
    private readonly sources: Sources,
    private shared = false,
    private readonly blob?: Blob,
  ) {}

  /** Gives a `Pending` if the value needs an async codec. */
  readOrDefer(): unknown {
    this.mayDefer = true;
    const value = this.read();
    this.mayDefer = this.defers = false;
    return value;
  }

  /** For a caller that cannot wait. It treats an async codec as one that is not loaded. */
  read(): unknown {
    const { reader } = this;
    const tag: Tag = reader.byte();
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.Int32:
        return reader.int32();
      case Tag.Float64:
        return reader.float64();
      case Tag.NaN:
        return NaN;
      case Tag.Latin1:
        return this.builders ? reader.sizedAmongMany() : reader.sized();
      case Tag.Row:
        return this.sealUp(this.builders![reader.count()]!.build(this));
      case Tag.Object:
        return this.sealUp(this.fields({}));
      case Tag.Array:
        return this.sealUp(this.items());
      default:
        return this.readRare(tag);
    }
  }

  private readRare(tag: Tag): unknown {
    const { reader, sources } = this;
    switch (tag) {
      case Tag.Utf8:
        return reader.text(reader.count(), "utf8");
      case Tag.Utf16:
        return reader.text(reader.count(), "utf16le");
      case Tag.BigInt: {
        const hex = reader.sized();
        return hex.startsWith("-") ? -BigInt(`0x${hex.slice(1)}`) : BigInt(`0x${hex}`);
      }
      case Tag.FirstRow: {
        const id = reader.count();
        const builder = new RowBuilder(Array.from({ length: reader.count() }, () => this.key()));
        (this.builders ??= [])[id] = builder;
        return this.sealUp(builder.build(this));
      }
      case Tag.Dictionary:
        return this.sealUp(this.fields(Object.create(null) as Record<string, unknown>));
      case Tag.Map: {
        const map = new Map<unknown, unknown>();
        for (let left = reader.count(); left > 0; left--) map.set(this.read(), this.read());
        return this.sealUp(map, ["set", "delete", "clear"]);
      }
      case Tag.Set:
        return this.sealUp(new Set(this.items()), ["add", "delete", "clear"]);
      case Tag.Date:
        return this.sealUp(new Date(this.items()[0] as number), DATE_SETTERS);
      case Tag.RegExp:
        return new RegExp(...(this.items() as [string, string]));
      case Tag.Binary:
        return this.binary();
      case Tag.Error:
        return this.error();
      case Tag.Instance:
        return this.instance();
      case Tag.Shared:
        return this.readShared();
      case Tag.Path:
        return sources.folder(reader.sized()) + (this.read() as string);
      case Tag.TextWithPaths:
        return this.textWithPaths();
      case Tag.Sealed:
        this.skipSized(1);
        this.skipSized(reader.count());
        return this.read();
      case Tag.Blob: {
        const id = reader.sized();
        const handedOver = this.shared ? undefined : sources.take?.(id);
        if (handedOver !== undefined) return handedOver;
        const blob = sources.blob(id);
        return this.readFrom(new Decoder(new Reader(blob.bytes), sources, false, blob), this.shared);
      }
      case Tag.Outputs: {
        this.skipSized(reader.count());
        const outputs: Record<string, unknown> = {};
        for (let left = reader.count(); left > 0; left--) {
          const port = this.key();
          reader.position += 4;
          setProperty(outputs, port, this.read());
        }
        return this.sealUp(outputs);
      }
      case Tag.Local: {
        const encoded = sources.local!(reader.count(), this.key());
        return this.readFrom(new Decoder(Reader.of(encoded), sources, this.shared), false);
      }
      case Tag.Gathered:
        return this.sealUp(this.gathered());
      case Tag.Chunk:
        return this.chunk();
      case Tag.File: {
        const path = this.read() as string;
        return sources.copyOfFile?.(path) ?? path;
      }
      case Tag.Digest:
        return new Digest(reader.sized());
      default:
        throw new Error(`Cannot decode a value that starts with byte ${tag}. A newer millrace may have stored it.`);
    }
  }

  private chunk(): Buffer {
    const [place, from, to] = [this.read() as ChunkPlace, this.read() as number, this.read() as number];
    const digest = this.reader.sized();
    const path = this.sources.copyOfChunk?.(digest);
    if (path === undefined) return readChunk(place, from, to, digest);
    return readChunk({ path, start: 0, end: to - from + place.end - place.start }, 0, 0, digest);
  }

  private readFrom(inner: Decoder, asShared: boolean): unknown {
    inner.mayDefer = this.mayDefer;
    inner.defers = this.defers;
    const value = asShared ? inner.readShared() : inner.read();
    this.defers = inner.defers;
    return value;
  }

  private textWithPaths(): string {
    const { reader } = this;
    const end = reader.count() + reader.position;
    let text = this.read() as string;
    while (reader.position < end) {
      const folder = this.sources.folder(reader.sized());
      const spell = SPELLINGS[reader.byte()];
      if (!spell) throw new Error("Cannot decode this form of a path. A newer millrace may have stored it.");
      text += spell(folder) + (this.read() as string);
    }
    return text;
  }

  private skipSized(count: number): void {
    for (; count > 0; count--) {
      const size = this.reader.count();
      this.reader.position += size;
    }
  }

  private key(): string {
    const { reader } = this;
    const size = reader.buffer[reader.position + 1]!;
    if (reader.buffer[reader.position] !== Tag.Latin1 || size > LONGEST_KEPT) return this.read() as string;
    reader.position += 2;
    return readKey(reader, size);
  }

  private fields(object: Record<string, unknown>): Record<string, unknown> {
    for (let left = this.reader.count(); left > 0; left--) setProperty(object, this.key(), this.read());
    return object;
  }

  private items(): unknown[] {
    const { reader } = this;
    const items: unknown[] = [];
    for (let left = reader.count(); left > 0; left--) {
      if (reader.buffer[reader.position] !== Tag.Hole) items.push(this.read());
      else {
        reader.position++;
        items.length++;
      }
    }
    return items;
  }

  private gathered(): unknown[] {
    const configOf = fillerOf(this.read() as Shape);
    const columns = new Array<unknown>(this.reader.count()).fill(undefined);
    const items: unknown[] = [];
    for (let left = this.reader.count(); left > 0; left--) {
      for (let i = 0; i < columns.length; i++) columns[i] = this.read();
      const config = this.defers && columns.some(isPending) ? Pending.of([...columns], configOf) : configOf(columns);
      items.push(this.sealUp({ value: this.read(), config }));
    }
    return items;
  }

  private sealUp(value: object, methods?: readonly string[]): object {
    if (this.defers) return this.sealLater(value, methods);
    return this.shared ? freeze(value, methods) : value;
  }

  private sealLater(value: object, methods: readonly string[] | undefined): object {
    const seal = this.shared ? () => freeze(value, methods) : () => value;
    return fillLater(value, seal) ?? seal();
  }

  private readShared(): unknown {
    const { reader, blob, shared } = this;
    const start = reader.position;
    const known = blob?.decoded.get(start);
    if (known && (this.mayDefer || !isPending(known.value))) {
      reader.position = known.end;
      this.defers ||= isPending(known.value);
      return known.value;
    }
    this.shared = true;
    const value = this.read();
    this.shared = shared;
    if (!blob) return value;
    const end = reader.position;
    // A failure is not kept, so that a retry decodes again.
    const kept = !isPending(value)
      ? value
      : new Pending(async () => {
          const made = await value.wait().finally(() => blob.decoded.delete(start));
          blob.decoded.set(start, { value: made[0], end });
          return made;
        });
    blob.decoded.set(start, { value: kept, end });
    return kept;
  }

  private binary(): unknown {
    const { reader } = this;
    const kind = BINARY_KINDS[reader.byte()];
    if (!kind) throw new Error("Cannot decode this kind of binary data. A newer millrace may have stored it.");
    const size = reader.count();
    this.skipSized(1);
    let bytes: Uint8Array = reader.buffer.subarray(reader.position, (reader.position += size));
    const isView = !kind.endsWith("ArrayBuffer");
    const inPlace =
      this.shared && isView && bytes.buffer instanceof SharedArrayBuffer && bytes.byteOffset % ALIGNMENT === 0;
    if (!inPlace) {
      const toShared = isView ? this.shared : kind === "SharedArrayBuffer";
      const copy = toShared ? new Uint8Array(new SharedArrayBuffer(size)) : Buffer.allocUnsafeSlow(size);
      copy.set(bytes);
      bytes = copy;
    }
    if (!isView) return bytes.buffer;
    if (kind === "Buffer") return Buffer.from(bytes.buffer, bytes.byteOffset, size);
    if (kind === "DataView") return new DataView(bytes.buffer, bytes.byteOffset, size);
    const View = (globalThis as unknown as Record<string, Uint8ArrayConstructor | undefined>)[kind];
    if (!View) throw new Error(`This version of Node has no ${kind}, which a stored value needs.`);
    return new View(bytes.buffer, bytes.byteOffset, size / View.BYTES_PER_ELEMENT);
  }

  private error(): unknown {
    const parts = Array.from({ length: 5 }, () => this.read());
    const make = this.shared ? (whole: unknown[]) => freeze(errorFrom(whole)) : errorFrom;
    return parts.some(isPending) ? Pending.of(parts, make) : make(parts);
  }

  private instance(): unknown {
    const name = this.read() as string;
    const data = this.read();
    const codec = codecs.byName.get(name);
    const { sources } = this;
    if (codec && this.defers) return Pending.of([data], ([whole]) => instanceFrom(codec, whole));
    if (codec && (this.mayDefer || !types.isAsyncFunction(codec.decode))) {
      const made = instanceFrom(codec, data);
      if (!isPending(made)) return made;
      if ((this.defers = this.mayDefer)) return made;
    }
    if (sources.unknownInstance) {
      const shown = ([whole]: unknown[]): unknown => sources.unknownInstance!(name, whole);
      return isPending(data) ? Pending.of([data], shown) : shown([data]);
    }
    if (codec) throw new Error(`A value holds a ${name}, whose codec is async and cannot be awaited here.`);
    throw new Error(
      `A value holds a ${name}, but no codec of that name is registered. Import the module that registers it.`,
    );
  }
}

export function decode(encoded: string, sources: Sources): unknown {
  return new Decoder(Reader.of(encoded), sources).read();
}
