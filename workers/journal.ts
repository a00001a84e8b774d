import { fstatSync, ftruncateSync } from "node:fs";
import { Reader, Writer } from "../src/values/bytes.js";
import { readInto, writeFully } from "../src/values/files.js";

/*
 * A worker appends each result to its journal the moment it has it, with no message. The orchestrator reads the
 * journal when it likes: while a slow task blocks the worker, and after the worker has died. So a batch costs two
 * messages, yet a crash loses no finished step and points at the guilty one. Each batch starts with an empty journal.
 */

export interface JournalWriter {
  /** Publishes whole entries. */
  append(entries: Writer): void;
}

export interface JournalReader {
  /** The entries that were published since the last call. They are valid until `reset`. */
  read(): Reader | undefined;
  /** Only while the worker has no batch. */
  reset(): void;
}

/** A worker ends its batch once it has written this much, which leaves room for any one more result. */
export const JOURNAL_FULL: number = 4 * 2 ** 20;
export const JOURNAL_BYTES: number = 16 * 2 ** 20;
const HEADER = 8;

/**
 * The memory of journals that were released. Shared memory does not prompt a garbage collection, so a program that
 * calls `run` again and again would pile up hundreds of them.
 */
const released: WeakRef<SharedArrayBuffer>[] = [];

function journalMemory(): SharedArrayBuffer {
  while (released.length > 0) {
    const memory = released.pop()!.deref();
    if (memory) return memory;
  }
  return new SharedArrayBuffer(HEADER + JOURNAL_BYTES);
}

/** For a worker that shares memory with the orchestrator. Pages that are never touched cost nothing. */
export class MemoryJournal implements JournalWriter, JournalReader {
  private published: Int32Array;
  private data: Buffer;
  private consumed = 0;

  constructor(readonly memory: SharedArrayBuffer = journalMemory()) {
    this.published = new Int32Array(memory, 0, 1);
    this.data = Buffer.from(memory, HEADER);
  }

  append({ buffer, length }: Writer): void {
    const { data } = this;
    const at = this.published[0]!;
    if (length > 96) buffer.copy(data, at, 0, length);
    else for (let i = 0; i < length; i++) data[at + i] = buffer[i]!;
    Atomics.store(this.published, 0, at + length);
  }

  read(): Reader | undefined {
    const end = Atomics.load(this.published, 0);
    if (end === this.consumed || this.data.length === 0) return undefined;
    return new Reader(this.data.subarray(this.consumed, (this.consumed = end)));
  }

  reset(): void {
    Atomics.store(this.published, 0, (this.consumed = 0));
  }

  /** Leaves the memory to a later journal. No other thread may still write to it; what this one appends is dropped. */
  release(): void {
    if (this.data.length === 0) return;
    this.reset();
    this.published = new Int32Array(1);
    this.data = Buffer.alloc(0);
    released.push(new WeakRef(this.memory));
  }
}

/** For a concurrent call, which has one step and so nothing to lose in a crash: its entries travel with the reply. */
export class ReplyJournal implements JournalWriter {
  private readonly entries = new Writer(256);

  append({ buffer, length }: Writer): void {
    this.entries.bytes(buffer.subarray(0, length));
  }

  get bytes(): Uint8Array {
    return this.entries.toBytes();
  }
}

/** For a child process: a file that outlives it. Only the writer opens it to append. Each append starts with its length. */
export class FileJournal implements JournalWriter, JournalReader {
  private consumed = 0;

  constructor(private readonly fd: number) {}

  append({ buffer, length }: Writer): void {
    const framed = Buffer.allocUnsafe(4 + length);
    framed.writeUInt32LE(length);
    buffer.copy(framed, 4, 0, length);
    writeFully(this.fd, framed);
  }

  read(): Reader | undefined {
    const unread = fstatSync(this.fd).size - this.consumed;
    if (unread <= 0) return undefined;
    const bytes = readInto(this.fd, Buffer.allocUnsafe(unread), this.consumed);
    let from = 0;
    let to = 0;
    // The last append may be half written.
    while (from + 4 <= bytes.length && from + 4 + bytes.readUInt32LE(from) <= bytes.length) {
      const size = bytes.readUInt32LE(from);
      bytes.copyWithin(to, from + 4, from + 4 + size);
      from += 4 + size;
      to += size;
    }
    this.consumed += from;
    return new Reader(bytes.subarray(0, to));
  }

  reset(): void {
    if (this.consumed > 0) ftruncateSync(this.fd, (this.consumed = 0));
  }
}
