import { sep } from "node:path";
import { pathToFileURL } from "node:url";
import { types } from "node:util";
import { sha256 } from "./normal-form.js";

interface ValueHash {
  readonly hash: string;
  /** The value is plain data all through, so the hash says all there is to say about it. */
  readonly isComplete: boolean;
}

/** How to look inside what is not data. */
interface Opener {
  /** Words for what a function is, and the values that it captures. */
  openFunction(fn: object): readonly unknown[];
  isLocalClass(name: string): boolean;
}

const MAX_DEPTH = 200;
const LONG_STRING = 256;

/**
 * Hashes whatever a closure holds. Unlike an input, such a value cannot be refused, and no user code may run for it:
 * no getter, proxy trap or codec. Key order counts, because code can see it.
 */
export class ValueHasher {
  readonly #opener: Opener;
  readonly #roots: readonly string[];
  /** Thousands of tasks can capture one large table. */
  readonly #known = new Map<unknown, ValueHash>();
  /** Hashes that depend on where a cycle was entered, and so hold for one value only. */
  readonly #provisional = new Map<unknown, ValueHash>();
  #cuts = 0;

  constructor(projectRoot: string, opener: Opener) {
    this.#opener = opener;
    this.#roots = projectRoot.endsWith(sep) ? [] : [pathToFileURL(projectRoot).href, projectRoot];
  }

  hash(value: unknown): ValueHash {
    this.#provisional.clear();
    return this.#visit(value, 0);
  }

  #visit(value: unknown, depth: number): ValueHash {
    const isObject = (typeof value === "object" && value !== null) || typeof value === "function";
    if (!isObject && (typeof value !== "string" || value.length < LONG_STRING)) return this.#primitive(value);
    const known = this.#known.get(value);
    if (known) return known;
    const provisional = this.#provisional.get(value);
    if (provisional || depth > MAX_DEPTH) {
      this.#cuts++;
      return provisional ?? { hash: "deep", isComplete: false };
    }

    const cuts = this.#cuts;
    this.#provisional.set(value, { hash: `cycle ${depth}`, isComplete: false });
    const { tag, members, isData } = isObject ? this.#open(value) : data(this.#primitive(value).hash, []);
    const hashes = Array.from(members, (member) => this.#visit(member, depth + 1));
    const result = {
      hash: sha256(`${tag}\n${hashes.map(({ hash }) => hash).join("\n")}`),
      isComplete: isData && hashes.every(({ isComplete }) => isComplete),
    };
    (cuts === this.#cuts ? this.#known : this.#provisional).set(value, result);
    return result;
  }

  #primitive(value: unknown): ValueHash {
    if (typeof value !== "string") {
      const text = Object.is(value, -0) ? "-0" : JSON.stringify(String(value));
      return { hash: `${typeof value} ${text}`, isComplete: typeof value !== "symbol" };
    }
    // A path inside the project is the same path after the project has moved.
    const portable = this.#roots.reduce((text, root, index) => withoutRoot(text, root, index), value);
    return { hash: JSON.stringify(portable), isComplete: true };
  }

  #open(value: object): Opened {
    if (types.isProxy(value)) return { tag: "proxy", members: [], isData: false };
    if (typeof value === "function")
      return { tag: "function", members: this.#opener.openFunction(value), isData: false };
    const prototype = Object.getPrototypeOf(value) as object | null;
    const maker: unknown = prototype && Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
    const tag = typeof maker === "function" ? maker.name : prototype ? "derived" : "bare";
    const isLocal = this.#opener.isLocalClass(tag);
    const contents = builtinContents(value);
    const isPlain = Array.isArray(value) ? tag === "Array" : tag === "Object" || tag === "bare";
    // An object from a package, such as a logger or a connection, holds clocks and ids that differ in every run.
    const hasProperties = (isPlain || isLocal) && !ArrayBuffer.isView(value) && !types.isModuleNamespaceObject(value);
    const members = [...(contents ?? []), ...(hasProperties ? propertiesOf(value) : [])];
    return { tag, members, isData: !isLocal && (contents !== undefined || hasProperties) };
  }
}

interface Opened {
  readonly tag: string;
  readonly members: readonly unknown[];
  readonly isData: boolean;
}

function data(tag: string, members: readonly unknown[]): Opened {
  return { tag, members, isData: true };
}

function withoutRoot(text: string, root: string, index: number): string {
  // `/app` is not the start of `/apple`.
  const [first = "", ...rest] = text.split(root);
  return rest.reduce((done, part) => done + (/^[\w.-]/.test(part) ? root : `\0root${index}`) + part, first);
}

function builtinContents(value: object): unknown[] | undefined {
  if (types.isMap(value)) return [...Map.prototype.entries.call(value)].flat();
  if (types.isSet(value)) return [...Set.prototype.values.call(value)];
  if (types.isDate(value)) return [value.getTime()];
  if (types.isRegExp(value)) return [value.source, value.flags];
  if (types.isAnyArrayBuffer(value)) return [sha256(new Uint8Array(value))];
  if (ArrayBuffer.isView(value)) return [sha256(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))];
  return value instanceof URL || value instanceof URLSearchParams ? [value.toString()] : undefined;
}

function propertiesOf(value: object): unknown[] {
  return Reflect.ownKeys(value).flatMap((key) => {
    const property = Object.getOwnPropertyDescriptor(value, key);
    return [key, property && "value" in property ? (property.value as unknown) : property?.get];
  });
}
