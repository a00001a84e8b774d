import { types } from "node:util";
import { MASK, SECRET_VARIABLE } from "../util/secrets.js";
import { show } from "../util/text.js";

const LONE_SURROGATE = /\p{Surrogate}/u;
/** Anything shorter turns up in other text by chance. */
const SHORTEST = { text: 4, number: 6 };
/** A longer list is data, such as the tokens of a document. It is masked by its name only. */
const LONGEST_LIST = 100;
const MOST_TEXTS = 1000;
const DEEPEST = 1000;

type Member = readonly [key: unknown, value: unknown];

function isError(value: object): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

function isBinary(value: object): boolean {
  return ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value);
}

function itemsOf(value: object): unknown[] | undefined {
  return Array.isArray(value) ? value : types.isSet(value) ? [...value] : undefined;
}

function membersOf(value: object): Member[] {
  if (types.isMap(value)) return [...value];
  const hidden = isError(value) ? ["name", "message", "stack", "cause", "errors"].filter((key) => key in value) : [];
  return [...new Set([...hidden, ...Object.keys(value)])].map((key) => [key, (value as Record<string, unknown>)[key]]);
}

/** Something like `original` with other members. An instance of a class becomes plain, as it cannot be copied whole. */
function rebuild(original: object, members: Member[]): object {
  if (types.isMap(original)) return new Map(members);
  if (!isError(original)) return Object.fromEntries(members as [string, unknown][]);
  const error = new Error();
  for (const [key, value] of members as [string, unknown][]) {
    const enumerable = Object.prototype.propertyIsEnumerable.call(original, key);
    Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
  }
  return error;
}

/** Knows a secret by its name, and from then on by its text too, wherever that is copied. One serves a whole run. */
export class Secrets {
  private readonly texts: string[] = [];

  constructor(private readonly revealed: ReadonlySet<string>) {}

  isSecret(name: unknown): boolean {
    return typeof name === "string" && SECRET_VARIABLE.test(name) && !this.revealed.has(name);
  }

  /** Learns the secrets in a value that goes by `name`. */
  note(name: string, value: unknown): void {
    const seen = [new Set<object>(), new Set<object>()] as const;
    const visit = (item: unknown, secret: boolean, depth: number): void => {
      if (typeof item !== "object" || item === null) return secret ? this.learn(item) : undefined;
      const visited = seen[secret ? 1 : 0];
      if (depth > DEEPEST || isBinary(item) || visited.has(item)) return;
      visited.add(item);
      const items = itemsOf(item);
      if (items) for (const inner of items) visit(inner, secret && items.length <= LONGEST_LIST, depth + 1);
      else {
        // The text of an error is no secret just because its variable is called `tokenErrors`.
        const inherited = secret && !isError(item);
        for (const [key, inner] of membersOf(item)) visit(inner, inherited || this.isSecret(key), depth + 1);
      }
    };
    visit(value, this.isSecret(name), 0);
  }

  redact(text: string): string {
    if (this.texts.length === 0) return text;
    // Longest first, since one secret may hold another.
    const found = this.texts.filter((secret) => text.includes(secret)).sort((a, b) => b.length - a.length);
    return found.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
  }

  /** The value that goes by `name`, without its secrets. What holds none is given back as it is, not copied. */
  mask(name: unknown, value: unknown, done = new Map<object, unknown>(), depth = 0): unknown {
    if (value === undefined || value === null) return value;
    if (this.isSecret(name) || depth > DEEPEST) return MASK;
    if (typeof value === "string") return this.redact(value);
    if (typeof value !== "object" || isBinary(value)) return value;
    if (!done.has(value)) {
      // A link back to the original would lead to its secrets.
      done.set(value, "[Circular]");
      done.set(
        value,
        this.maskInside(value, (key, inner) => this.mask(key, inner, done, depth + 1)),
      );
    }
    return done.get(value);
  }

  /** For messages. Masking comes first, as a secret that has been cut short would not be recognised. */
  show(name: string, value: unknown): string {
    return this.redact(show(this.mask(name, value)));
  }

  private maskInside(value: object, mask: (key: unknown, inner: unknown) => unknown): unknown {
    const items = itemsOf(value);
    if (items) {
      const masked = items.map((item) => mask(undefined, item));
      if (masked.every((item, i) => Object.is(item, items[i]))) return value;
      return Array.isArray(value) ? masked : new Set(masked);
    }
    if (value instanceof URL) {
      const href = this.redact(value.password ? value.href.replace(`:${value.password}@`, `:${MASK}@`) : value.href);
      return href === value.href ? value : href;
    }
    const members = membersOf(value);
    const masked = members.map(([key, inner]): Member => [mask(undefined, key), mask(key, inner)]);
    const same = masked.every(([key, inner], i) => Object.is(key, members[i]![0]) && Object.is(inner, members[i]![1]));
    return same ? value : rebuild(value, masked);
  }

  private learn(value: unknown): void {
    const isNumber = typeof value === "number" || typeof value === "bigint";
    if (typeof value !== "string" && !isNumber) return;
    const text = String(value);
    if (text.length < SHORTEST[isNumber ? "number" : "text"]) return;
    const inUrl = LONE_SURROGATE.test(text) ? text : encodeURIComponent(text);
    for (const form of [text, JSON.stringify(text).slice(1, -1), inUrl]) {
      // A loop can bring new ones without end. The first are the run's own, and the latest are in use.
      if (!this.texts.includes(form) && this.texts.push(form) > MOST_TEXTS) this.texts.splice(MOST_TEXTS / 2, 1);
    }
  }
}
