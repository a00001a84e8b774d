import { checkSize, LARGEST_VALUE } from "./encode-error.js";

/** Below this length, a loop in JavaScript beats a call into Node. */
const SHORT = 32;
/** V8 copies a slice of a string up to this length. A longer one would keep the whole string alive. */
const LONGEST_COPIED_SLICE = 12;
const WINDOW = 2048;

function viewOf(buffer: Buffer): DataView {
  return new DataView(buffer.buffer, buffer.byteOffset, buffer.byteLength);
}

/** What `Buffer.toString` and `Buffer.write` call, after checks that cost as much again. */
interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): string;
  latin1Write(text: string, offset: number, length: number): number;
}

function latin1Of(buffer: Buffer, start: number, end: number): string {
  return (buffer as Latin1Buffer).latin1Slice(start, end);
}

export function sharedBuffer(size: number): Buffer {
  return Buffer.from(new SharedArrayBuffer(size));
}

/** Builds bytes. A *byte string* is a string with one byte in each character; small values are kept as such. */
export class Writer {
  buffer: Buffer;
  length = 0;
  /** Where the buffer goes when it grows. */
  allocate: (size: number) => Buffer = Buffer.allocUnsafeSlow;
  /** Bytes that belong at a position of the buffer, but were left where they are. `length` does not count them. */
  private borrowed: [at: number, bytes: Uint8Array][] = [];
  private borrowedLength = 0;
  private view: DataView;

  constructor(private capacity = 1024) {
    this.buffer = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.buffer);
  }

  reserve(extra: number): void {
    if (this.length + extra > this.capacity) this.grow(extra);
  }

  private grow(extra: number): void {
    checkSize(this.size + extra);
    // The slack lets the small fields after one huge array fit without copying it again.
    const grown = this.allocate(Math.min(Math.max(this.length + extra + 4096, this.capacity * 2), LARGEST_VALUE));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
    this.capacity = grown.length;
    this.view = viewOf(grown);
  }

  // The methods below run several times an instance, so each checks for room itself and calls nothing else.

  byte(value: number): void {
    if (this.length === this.capacity) this.grow(1);
    this.buffer[this.length++] = value;
  }

  /** A whole number from 0 up, seven bits a byte. */
  count(value: number): void {
    if (this.length + 8 > this.capacity) this.grow(8);
    const { buffer } = this;
    let at = this.length;
    for (; value > 0x7f; value = value > 0x3fffffff ? Math.floor(value / 0x80) : value >> 7)
      buffer[at++] = (value & 0x7f) | 0x80;
    buffer[at] = value;
    this.length = at + 1;
  }

  int32(value: number): void {
    if (this.length + 4 > this.capacity) this.grow(4);
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** Overwrites four bytes written earlier, once the length that they stand for is known. */
  patchInt32(at: number, value: number): void {
    this.view.setInt32(at, value, true);
  }

  patchFloat64(at: number, value: number): void {
    this.view.setFloat64(at, value, true);
  }

  float64(value: number): void {
    if (this.length + 8 > this.capacity) this.grow(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  taggedInt32(tag: number, value: number): void {
    const { length } = this;
    if (length + 5 > this.capacity) this.grow(5);
    this.view.setUint8(length, tag);
    this.view.setInt32(length + 1, value, true);
    this.length = length + 5;
  }

  taggedFloat64(tag: number, value: number): void {
    const { length } = this;
    if (length + 9 > this.capacity) this.grow(9);
    this.view.setUint8(length, tag);
    this.view.setFloat64(length + 1, value, true);
    this.length = length + 9;
  }

  bytes(source: Uint8Array): void {
    this.reserve(source.length);
    this.buffer.set(source, this.length);
    this.length += source.length;
  }

  /** Like `bytes`, without the copy. Only `toParts` gives them back, and they must not change until then. */
  borrow(source: Uint8Array): void {
    this.borrowed.push([this.length, source]);
    this.borrowedLength += source.length;
  }

  /** How many bytes were written or borrowed. */
  get size(): number {
    return this.length + this.borrowedLength;
  }

  clear(): void {
    this.length = 0;
    if (this.borrowedLength > 0) this.borrowed = [];
    this.borrowedLength = 0;
  }

  /** Writes a tag and short text after its length. Gives false, and writes nothing, unless it is a byte string. */
  shortText(tag: number, text: string): boolean {
    const size = text.length;
    if (size > SHORT) return false;
    if (this.length + size + 2 > this.capacity) this.grow(size + 2);
    const { buffer, length } = this;
    for (let i = 0; i < size; i++) {
      const unit = text.charCodeAt(i);
      if (unit > 0xff) return false;
      buffer[length + 2 + i] = unit;
    }
    buffer[length] = tag;
    buffer[length + 1] = size;
    this.length = length + 2 + size;
    return true;
  }

  /** A byte string, with nothing to mark its end. */
  raw(text: string, from = 0): void {
    const size = text.length - from;
    if (this.length + size > this.capacity) this.grow(size);
    const { buffer, length } = this;
    if (size > SHORT) (buffer as Latin1Buffer).latin1Write(from > 0 ? text.slice(from) : text, length, size);
    else for (let i = 0; i < size; i++) buffer[length + i] = text.charCodeAt(from + i);
    this.length += size;
  }

  /** A byte string after its length. */
  sized(text: string): void {
    this.count(text.length);
    this.raw(text);
  }

  toBytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  toParts(): Uint8Array[] {
    const parts: Uint8Array[] = [];
    let from = 0;
    for (const [at, bytes] of this.borrowed) parts.push(this.buffer.subarray(from, (from = at)), bytes);
    parts.push(this.buffer.subarray(from, this.length));
    return parts;
  }

  toString(start = 0): string {
    return latin1Of(this.buffer, start, this.length);
  }
}

/** Reads what a `Writer` wrote. */
export class Reader {
  private cachedView: DataView | undefined = undefined;
  private window = "";
  private windowAt = 0;

  constructor(
    readonly buffer: Buffer,
    public position = 0,
  ) {}

  static of(byteString: string): Reader {
    return new Reader(Buffer.from(byteString, "latin1"));
  }

  byte(): number {
    return this.buffer[this.position++]!;
  }

  count(): number {
    let byte = this.buffer[this.position++]!;
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80)
      value += ((byte = this.buffer[this.position++]!) & 0x7f) * scale;
    return value;
  }

  int32(): number {
    const { buffer } = this;
    const at = (this.position += 4) - 4;
    return buffer[at]! | (buffer[at + 1]! << 8) | (buffer[at + 2]! << 16) | (buffer[at + 3]! << 24);
  }

  float64(): number {
    return (this.cachedView ??= viewOf(this.buffer)).getFloat64((this.position += 8) - 8, true);
  }

  text(size: number, encoding?: BufferEncoding): string {
    if (!encoding) return latin1Of(this.buffer, this.position, (this.position += size));
    return this.buffer.toString(encoding, this.position, (this.position += size));
  }

  sized(): string {
    return this.text(this.count());
  }

  /** Like `sized`, for a buffer with much short text: one call into Node serves many strings. */
  sizedAmongMany(): string {
    const size = this.count();
    if (size > LONGEST_COPIED_SLICE) return this.text(size);
    const { buffer, position } = this;
    let at = position - this.windowAt;
    if (at < 0 || at + size > this.window.length) {
      this.window = latin1Of(buffer, position, Math.min(position + WINDOW, buffer.length));
      this.windowAt = position;
      at = 0;
    }
    this.position += size;
    return this.window.slice(at, at + size);
  }
}
