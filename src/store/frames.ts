import { Writer } from "../values/bytes.js";
import { checksumOf } from "../values/digest.js";

/*
 * A frame is a marker, the length and the checksum of its payload, then the payload. A file of frames can be cut or
 * damaged anywhere: a reader drops the frames that were hit and finds the next marker. The marker's last byte is the
 * version of the format.
 */
const MARKER = Buffer.from([0xf7, 0x4d, 0x52, 0x01]);
const HEADER = 12;

/** Starts a frame, and gives what `endFrame` needs. */
export function beginFrame(writer: Writer): number {
  writer.bytes(MARKER);
  writer.int32(0);
  writer.int32(0);
  return writer.length;
}

export function endFrame(writer: Writer, start: number): void {
  writer.patchInt32(start - 8, writer.length - start);
  writer.patchInt32(start - 4, checksumOf(writer.buffer.subarray(start, writer.length)) | 0);
}

export function framed(payload: Uint8Array): Buffer {
  const writer = new Writer(payload.length + 64);
  const start = beginFrame(writer);
  writer.bytes(payload);
  endFrame(writer, start);
  return writer.toBytes();
}

/** Whether `data` starts as a frame of a later version does. */
export function startsLaterFrame(data: Uint8Array): boolean {
  return data.length >= HEADER && MARKER.compare(data, 0, 3, 0, 3) === 0 && data[3]! > MARKER[3]!;
}

interface Frame {
  readonly payload: Buffer;
  /** Where the whole frame lies. */
  readonly offset: number;
  readonly size: number;
}

/** The intact frames of `data`. */
export function* framesOf(data: Uint8Array): Generator<Frame> {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  for (let at = bytes.indexOf(MARKER); at >= 0 && at + HEADER <= bytes.length;) {
    const size = HEADER + bytes.readUInt32LE(at + 4);
    const payload = bytes.subarray(at + HEADER, at + size);
    const intact = size > HEADER && at + size <= bytes.length && checksumOf(payload) === bytes.readUInt32LE(at + 8);
    if (intact) yield { payload, offset: at, size };
    at = bytes.indexOf(MARKER, at + (intact ? size : 1));
  }
}
