// Cuts a file into chunks of whole rows, holding one block of it at a time. Where a chunk ends depends only on the bytes
// up to the next row's end, so appending to a file moves no chunk but the last.
import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, statSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { readInto } from "../../values/files.js";

export interface SplitOptions {
  readonly bytes: number;
  readonly header: boolean;
  readonly format: "csv" | "lines" | undefined;
}

/** Places are in bytes, and an end is the first byte that is left out. */
export interface Split {
  readonly header: readonly [start: number, end: number];
  /** The digest is that of the header and the rows together. */
  readonly chunks: readonly (readonly [start: number, end: number, digest: string])[];
}

const BLOCK_BYTES = 2 ** 20;
const TURN_EVERY_MS = 10;
const [LF, CR, SPACE, QUOTE, BACKSLASH] = [0x0a, 0x0d, 0x20, 0x22, 0x5c];
/** What a field may come after. Files do not say which delimiter they use, so all the usual ones count. */
const ENDS_FIELD = new Uint8Array(256);
for (const byte of Buffer.from(",;\t|\r\n")) ENDS_FIELD[byte] = 1;

const NOT_ROWS: readonly (readonly [start: RegExp, problem: string])[] = [
  [/^(\xff\xfe|\xfe\xff|[^\0]\0[^\0]\0|\0[^\0]\0[^\0])/, "It is UTF-16 text. Save it as UTF-8"],
  // oxlint-disable-next-line no-control-regex -- these formats start with control characters
  [/^(\x1f\x8b|\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ)/, "It is compressed. Unpack it first"],
  // oxlint-disable-next-line no-control-regex -- as above
  [/^(PK\x03\x04|PAR1\x15|\xd0\xcf\x11\xe0)/, "It is a workbook, an archive or a Parquet file. Export it as CSV"],
];

const enum At {
  FieldStart,
  Bare,
  Quoted,
  /** After a quote in a quoted field, which closes it unless another follows. */
  Quote,
  /** After the first CR that ends a row, when it is not known yet if LF follows. */
  FirstCr,
}

/** Finds the ends of rows in the blocks of a file, which it is given in order. */
class RowScanner {
  /** The first row decides, for old Macs end rows with CR alone. */
  private newline: number | undefined = undefined;
  private at = At.FieldStart;
  private previous = 0;
  /** Of the latest quoted field: where it opened, if it has a line break, and if its last quote came after a backslash. */
  private opened = 0;
  private spansLines = false;
  private isEscaped = false;

  constructor(private readonly isCsv: boolean) {}

  /** Calls `ended` with the end of each row. `offset` is the place of `block` in the file. */
  scan(block: Buffer, offset: number, ended: (end: number) => void): void {
    let quote = -1;
    for (let i = 0; i < block.length;) {
      if (this.newline !== undefined && this.at <= At.Bare) {
        // Rows without a quote need no look at each byte. `>>> 0` turns "not found" into a place past the block.
        if (quote < i) quote = this.isCsv ? block.indexOf(QUOTE, i) >>> 0 : Infinity;
        for (let end; (end = block.indexOf(this.newline, i) >>> 0) < Math.min(quote, block.length);) {
          this.at = At.FieldStart;
          ended(offset + (i = end + 1));
        }
      }
      i = this.scanRow(block, i, offset, ended);
    }
  }

  finish(): void {
    if (this.at === At.Quoted) throw this.strayQuote("is never closed");
  }

  /** Goes byte by byte to the end of a row or of the block, and gives the place after that. */
  private scanRow(block: Buffer, from: number, offset: number, ended: (end: number) => void): number {
    let { at, previous } = this;
    let i = from;
    let hasEnded = false;
    for (; i < block.length && !hasEnded; previous = block[i++]!) {
      const byte = block[i]!;
      if (at === At.Quoted) {
        if (byte === QUOTE) [at, this.isEscaped] = [At.Quote, previous === BACKSLASH];
        else if (byte === LF || byte === CR) this.spansLines = true;
      } else if (at === At.FirstCr) {
        this.newline = byte === LF || byte === CR ? LF : CR;
        // Python on Windows may write CR CR LF.
        if (byte === CR) continue;
        if (byte !== LF) i--;
        hasEnded = true;
      } else if (at === At.Quote && (byte === QUOTE || (this.isEscaped && !ENDS_FIELD[byte]))) at = At.Quoted;
      else if (byte === (this.newline ?? LF)) [this.newline, hasEnded] = [byte, true];
      else if (byte === CR && this.newline === undefined) at = At.FirstCr;
      else if (ENDS_FIELD[byte]) at = At.FieldStart;
      else if (at === At.Quote) {
        // Within a line, it does not matter how the quotes were meant.
        if (this.spansLines && byte !== SPACE)
          throw this.strayQuote("closes on a later line, in the middle of a field");
        at = At.Bare;
      } else if (at === At.FieldStart && byte === QUOTE && this.isCsv) {
        at = At.Quoted;
        this.opened = offset + i;
        this.spansLines = false;
      } else if (byte !== SPACE) at = At.Bare;
    }
    this.at = hasEnded ? At.FieldStart : at;
    this.previous = previous;
    if (hasEnded) ended(offset + i);
    return i;
  }

  private strayQuote(problem: string): StrayQuote {
    return new StrayQuote(problem, this.opened, this.newline ?? LF);
  }
}

class StrayQuote extends Error {
  constructor(
    problem: string,
    readonly offset: number,
    readonly newline: number,
  ) {
    super(problem);
  }
}

/** Reads an open file through one buffer, and lets the run go on meanwhile. */
class Blocks {
  private readonly buffer: Buffer;
  private turnAt = 0;

  constructor(
    private readonly fd: number,
    size: number,
  ) {
    this.buffer = Buffer.allocUnsafeSlow(size);
  }

  async read(start: number, end: number, use: (block: Buffer, offset: number) => void): Promise<void> {
    for (let at = start; at < end;) {
      const block = readInto(this.fd, this.buffer.subarray(0, end - at), at);
      if (block.length === 0) throw changed();
      use(block, at);
      at += block.length;
      if (performance.now() < this.turnAt) continue;
      await nextTurn();
      this.turnAt = performance.now() + TURN_EVERY_MS;
    }
  }

  async lineAt({ offset, newline }: StrayQuote): Promise<number> {
    let line = 1;
    await this.read(0, offset, (block) => {
      for (let at = -1; (at = block.indexOf(newline, at + 1)) >= 0;) line++;
    });
    return line;
  }
}

const changed = (): Error => new Error("It changed while it was being read. Run again once it is complete");

/** `start` is the text that the file begins with. */
function isCsv(path: string, start: string): boolean {
  if (/\.[ct]sv$/i.test(path)) return true;
  return !/\.(jsonl?|ndjson|log)$/i.test(path) && !/^\s*[{[]/.test(start);
}

/** Throws an error that says what is wrong with the file, which it calls "It". */
export async function splitFile(path: string, options: SplitOptions, blockBytes = BLOCK_BYTES): Promise<Split> {
  const fd = openSync(path, "r");
  const blocks = new Blocks(fd, blockBytes);
  try {
    const { size, ino, mtimeMs } = fstatSync(fd);
    const head = readInto(fd, Buffer.alloc(4096), 0).toString("latin1");
    const refusal = NOT_ROWS.find(([start]) => start.test(head));
    if (refusal) throw new Error(refusal[1]);
    const first = head.startsWith("\xef\xbb\xbf") ? 3 : 0;
    const scanner = new RowScanner(options.format ? options.format === "csv" : isCsv(path, head.slice(first)));

    // Readers pass over blank lines and Excel's `sep=;` to find the header, so those belong to it.
    const preamble = first + /^[\r\n]*(sep=.[\r\n]+)?/.exec(head.slice(first))![0].length;
    let headerEnd = options.header ? undefined : first;
    const ranges: [start: number, end: number][] = [];
    let last: [start: number, end: number] | undefined;
    const ended = (end: number): void => {
      if (headerEnd === undefined) headerEnd = end > preamble ? end : undefined;
      else if (last && headerEnd - first + end - last[0] <= options.bytes) last[1] = end;
      else ranges.push((last = [last?.[1] ?? headerEnd, end]));
    };
    await blocks.read(first, size, (block, offset) => scanner.scan(block, offset, ended));
    scanner.finish();
    if (size > (last?.[1] ?? headerEnd ?? size)) ended(size);

    const header = [first, headerEnd ?? size] as const;
    const ofHeader = createHash("sha256");
    await blocks.read(...header, (block) => ofHeader.update(block));
    const chunks: Split["chunks"][number][] = [];
    for (const [start, end] of ranges) {
      const hasher = ofHeader.copy();
      await blocks.read(start, end, (block) => hasher.update(block));
      chunks.push([start, end, hasher.digest("base64url")]);
    }
    // A file that only grows, such as a log, is taken as far as it went at first.
    const now = statSync(path);
    if (now.ino !== ino || (now.mtimeMs !== mtimeMs && now.size <= size)) throw changed();
    return { header, chunks };
  } catch (error) {
    if (!(error instanceof StrayQuote)) throw error;
    const fix = 'Mend that row, or pass format: "lines" if every line is a row';
    throw new Error(`The quote that opens on line ${await blocks.lineAt(error)} ${error.message}. ${fix}`, {
      cause: error,
    });
  } finally {
    closeSync(fd);
  }
}
