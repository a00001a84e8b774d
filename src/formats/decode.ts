import { open } from "node:fs/promises";
import { resolve } from "node:path";
import { safeLine } from "../report/terminal/text.js";
import { encodingOf } from "../util/encoding.js";
import { InvalidError } from "../util/errors.js";
import { messageOf } from "../util/text.js";
import { errorCode } from "../values/files.js";
import { Source } from "./source.js";

/** What a file should be, for messages, and how large it may be. */
export interface Expected {
  readonly largestMb: number;
  readonly kind: string;
  readonly ifLarger: string;
}

const PIPELINE_FILE: Expected = {
  largestMb: 2,
  kind: "a YAML or JSON file",
  ifLarger: "Keep data in a file of its own: { file: PATH }.",
};
const MB = 2 ** 20;
// oxlint-disable-next-line no-control-regex -- the last two are what variables are masked with
const FORBIDDEN = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufdd0\ufdd1]/;

export function codePointOf(character: string): string {
  return `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
}

/** Reads no more than the limit, whatever size the file claims: a pipe claims none. */
async function readBytes(file: string, largest: number): Promise<Uint8Array> {
  const handle = await open(file);
  try {
    const bytes = Buffer.allocUnsafe(largest + 1);
    let size = 0;
    for (let read = -1; read !== 0 && size < bytes.length; size += read) {
      ({ bytesRead: read } = await handle.read(bytes, size, bytes.length - size));
    }
    return bytes.subarray(0, size);
  } finally {
    await handle.close();
  }
}

/** One kind of line end, and no blanks before it. */
function tidy(text: string): string {
  const trim = (line: string): string => {
    let end = line.length;
    while (end > 0 && " \t\u00a0".includes(line[end - 1]!)) end--;
    return line.slice(0, end);
  };
  const lines = text.replace(/^\ufeff+/, "").split(/\r{0,2}\n|\r/);
  return lines.map(trim).join("\n");
}

/** Takes UTF-8 or UTF-16, with or without a byte-order mark. */
export function decode(file: string, bytes: Uint8Array): Source {
  const [a, b, c, d] = bytes;
  if ((a === 0 && b === 0) || (c === 0 && d === 0))
    new Source(file, "").fail(0, "This is UTF-32, or no text at all. Save it as UTF-8.");
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const source = new Source(file, tidy(new TextDecoder(encoding).decode(bytes)));
    const cause = encoding === "utf-8" ? "is probably in a legacy code page, such as Windows-1252" : "is damaged";
    const message = `This is not valid ${encoding.toUpperCase()}: the file ${cause}. Save it as UTF-8.`;
    return source.fail(source.text.indexOf("\ufffd"), message);
  }
  // DOS tools end a file with Ctrl-Z.
  const source = new Source(file, tidy(text.endsWith("\x1a") ? text.slice(0, -1) : text));
  const found = FORBIDDEN.exec(source.text);
  if (found) source.fail(found.index, `${codePointOf(found[0])} is a control character, not text. Remove it.`);
  return source;
}

function checkSize(file: string, { length }: Uint8Array, { largestMb, ifLarger }: Expected): void {
  if (length <= largestMb * MB) return;
  const problem = `${file} is larger than the limit of ${largestMb} MB. ${ifLarger}`;
  throw new InvalidError(safeLine(problem, Infinity));
}

/** Text that comes from no file. `label` stands for it in messages. */
export function sourceOfText(label: string, text: string): Source {
  const bytes = Buffer.from(text);
  checkSize(label, bytes, PIPELINE_FILE);
  return decode(label, bytes);
}

export async function readSource(file: string, expected: Expected = PIPELINE_FILE): Promise<Source> {
  const refuse = (message: string): InvalidError => new InvalidError(safeLine(message, Infinity));
  const bytes = await readBytes(file, expected.largestMb * MB).catch((error: unknown) => {
    if (errorCode(error) === "ENOENT") throw refuse(`There is no file ${resolve(file)}.`);
    if (errorCode(error) === "EISDIR") throw refuse(`${file} is a folder. Name ${expected.kind}.`);
    throw refuse(`${file} cannot be read: ${messageOf(error)}`);
  });
  checkSize(file, bytes, expected);
  return decode(file, bytes);
}
