/**
 * The first byte of an encoded value. These numbers are stored and hashed: add to them, never change them.
 * Encodings nest by concatenation, so the orchestrator assembles a task's inputs without decoding them.
 */
export const enum Tag {
  Undefined = 0,
  Null = 1,
  False = 2,
  True = 3,
  Int32 = 4,
  Float64 = 5,
  NaN = 6,
  Latin1 = 7,
  Utf8 = 8,
  /** For text with a lone surrogate, which UTF-8 cannot hold. */
  Utf16 = 9,
  BigInt = 10,
  Array = 11,
  Hole = 12,
  Object = 13,
  /** An object without a prototype. */
  Dictionary = 14,
  Map = 15,
  Set = 16,
  Date = 17,
  RegExp = 18,
  Binary = 19,
  Error = 20,
  /** An instance of a class with a registered codec. */
  Instance = 21,
  Shared = 22,
  /** A path inside a task's folder, relative to wherever that folder is now. */
  Path = 23,
  /** Text that names task folders anywhere: its size, its first piece, then each folder's id, spelling and next piece. */
  TextWithPaths = 24,
  /** An object whose keys later ones use again: a number for them, the keys, then its values. */
  FirstRow = 25,
  /** An object with the keys of the latest `FirstRow` of that number: the number, then its values. */
  Row = 26,

  /** A value's digest and attachments, then the value. */
  Sealed = 32,
  /** The id of the attachment that holds the value. */
  Blob = 33,
  /** All the outputs of an instance. */
  Outputs = 34,
  /** An output of an earlier step in the same batch. */
  Local = 35,
  Gathered = 36,
  /** Stands for a value inside a cache key. */
  Digest = 37,
  /** Rows of a user's file, which whoever decodes them reads: their place, the header's start and end, and a digest. */
  Chunk = 38,
  /** The path of a `file()`, for which an agent may have a copy. Only in the batches of a cluster. */
  File = 39,
}

/** What `Tag.Binary` can hold; the position in this list is stored. */
export const BINARY_KINDS = [
  "ArrayBuffer",
  "SharedArrayBuffer",
  "DataView",
  "Buffer",
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "Float16Array",
] as const;

/** Binary data starts at a multiple of this, so that any typed array can view it where it lies. */
export const ALIGNMENT = 8;
