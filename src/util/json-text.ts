import { encodingOf } from "./encoding.js";
import { InvalidError } from "./errors.js";

const DEEPEST = 200;
const SPACE = /[ \t\r\n]*/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\w.])/y;
const WORD = /(?:true|false|null)\b/y;
const PLAIN_TEXT = /[^"\\\p{Cc}]+|[\x7f-\x9f]|\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/uy;

/** What people write in place of JSON, and the fix for each. */
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/^$/, "The text ends too soon. Close every { and [."],
  [/^(\/[/*]|#)/, "JSON has no comments. Remove this one."],
  [/^['‘’“”„]/, 'JSON takes straight double quotes, as in "name".'],
  [/^(True|False|None)\b/, "JSON spells these true, false and null."],
  [/^-?(NaN|Infinity)\b/, "JSON has no NaN or Infinity. Write null, or a string."],
  [/^[^\S \t\r\n]/, "This is a special kind of space. Replace it with a plain one."],
];

function placeAfter(text: string): string {
  const lines = text.split(/\r\n?|\n/);
  return `Line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
}

/** Reads UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeJsonBytes(bytes: Uint8Array): string {
  const [a, b, c, d] = bytes;
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) throw new InvalidError("The text is not UTF-8. Save it as UTF-8.");
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const before = new TextDecoder(encoding).decode(bytes).split("\ufffd")[0]!;
    throw new InvalidError(`${placeAfter(before)}: This is not valid ${encoding.toUpperCase()}. Save it as UTF-8.`);
  }
}

type Refuse = (at: number, problem: string) => never;

/** Finds what `JSON.parse` would refuse without saying where, and what it would silently misread. */
class JsonChecker {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly refuse: Refuse,
  ) {}

  check(): void {
    this.value(0);
    this.take(SPACE);
    if (this.at < this.text.length) this.expected("nothing more after the first value");
  }

  private value(depth: number): void {
    if (depth > DEEPEST) this.fail(`This is nested more than ${DEEPEST} deep. Flatten it.`);
    if (this.skip("[")) return this.members("]", () => this.value(depth + 1));
    if (this.skip("{")) {
      const names = new Set<string>();
      return this.members("}", () => this.field(names, depth + 1));
    }
    if (this.text[this.at] === '"') this.string();
    else if (!this.take(WORD)) this.number();
  }

  private members(closer: string, member: () => void): void {
    if (this.skip(closer)) return;
    for (member(); this.skip(","); member()) {
      const comma = this.at - 1;
      if (this.skip(closer)) this.fail(`JSON allows no comma before ${closer}. Remove it.`, comma);
    }
    if (!this.skip(closer)) this.expected(`a comma or ${closer}`);
  }

  private field(names: Set<string>, depth: number): void {
    const start = this.at;
    if (this.text[start] !== '"') this.expected("a name in double quotes");
    const name = JSON.parse(this.string()) as string;
    if (names.has(name)) this.fail(`"${name}" is given twice in one object. Remove one.`, start);
    names.add(name);
    if (!this.skip(":")) this.expected("a colon");
    this.value(depth);
  }

  private string(): string {
    const start = this.at++;
    while (this.take(PLAIN_TEXT));
    const next = this.text[this.at];
    if (next === "\\") this.fail("This backslash starts no escape. Write it twice, as in C:\\\\data.");
    if (next !== '"') this.fail("A string must be closed on its line. Write a line break as \\n and a tab as \\t.");
    return this.text.slice(start, ++this.at);
  }

  private number(): void {
    const start = this.at;
    const text = this.take(NUMBER) ?? this.expected('a value, such as 0.5, true or "text"');
    const value = Number(text);
    // JavaScript itself writes a large float without an exponent, and that must read back.
    const isRounded = /^-?\d+$/.test(text) && !Number.isSafeInteger(value) && String(value) !== text;
    if (!Number.isFinite(value) || (isRounded && BigInt(value) !== BigInt(text)))
      this.fail(`${text} is too large to be held exactly. Put it in quotes.`, start);
    if (value === 0 && /^[^eE]*[1-9]/.test(text))
      this.fail(`${text} is too small for a number, and would be 0. Put it in quotes.`, start);
  }

  private take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private skip(mark: string): boolean {
    this.take(SPACE);
    if (this.text[this.at] !== mark) return false;
    this.at++;
    return true;
  }

  private expected(what: string): never {
    const rest = this.text.slice(this.at, this.at + 16);
    const slip = SLIPS.find(([pattern]) => pattern.test(rest));
    this.fail(slip?.[1] ?? `JSON needs ${what} here, not ${JSON.stringify(rest.split(/[\r\n]/)[0])}.`);
  }

  private fail(problem: string, at: number = this.at): never {
    this.refuse(at, problem);
  }
}

/** Parses JSON that a person may have written. An error names the line and the fix, unless `refuse` throws its own. */
export function parseJsonText(given: string, refuse?: Refuse): unknown {
  const text = given.replace(/^\ufeff+/, "");
  refuse ??= (at, problem) => {
    throw new InvalidError(`${placeAfter(text.slice(0, at))}: ${problem}`);
  };
  new JsonChecker(text, refuse).check();
  return JSON.parse(text);
}

/** Valid JSON with each number put in quotes, so that parsing it shows how they were spelt. */
export function quoteNumbers(json: string): string {
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g, (token) => (token[0] === '"' ? token : `"${token}"`));
}
