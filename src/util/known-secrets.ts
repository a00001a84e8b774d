import { types } from "node:util";
import { isPlainObject } from "./objects.js";
import { HINT_OF_SECRET, isSecretName, MASK, maskedUrls } from "./secrets.js";
import { show, showSetting } from "./text.js";

const LONE_SURROGATE = /\p{Surrogate}/u;
/** Anything shorter turns up in other text by chance. A pipeline's records have more of that than a workflow's errors. */
const SHORTEST = { workflow: { text: 4, number: 6 }, pipeline: { text: 8, number: 8 } };
/** A longer list is data, such as the tokens of a document. It is masked by its name only. */
const LONGEST_LIST = 100;
const MOST_TEXTS = 1000;
const DEEPEST = 1000;
/** How many parts of an input are searched for secrets. A larger one is data. */
const MOST_PARTS = 1000;
const DEEPEST_GATHER = 6;

type Config = Record<string, Record<string, unknown>>;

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
  private readonly learnt: string[] = [];

  /** Only a workflow has `revealed`. Its outputs are masked too, so there a URL is not changed on suspicion. */
  constructor(
    private inputs?: object,
    private readonly revealed?: ReadonlySet<string>,
  ) {}

  /** The inputs are searched at the first need, which most requests of a service never have. */
  private get texts(): string[] {
    const { inputs } = this;
    this.inputs = undefined;
    if (inputs) this.noteInputs(inputs);
    return this.learnt;
  }

  isSecret(name: unknown): boolean {
    return typeof name === "string" && isSecretName(name) && !this.revealed?.has(name);
  }

  /** False if there is surely no secret in the value that this encodes. */
  mayBeIn(encoded: string): boolean {
    return this.texts.length > 0 || HINT_OF_SECRET.test(encoded);
  }

  noteInputs(inputs: object): void {
    for (const [name, value] of Object.entries(inputs)) this.note(name, value, MOST_PARTS);
  }

  /** Learns the secrets in a value that goes by `name`. */
  note(name: string, value: unknown, mostParts = Infinity): void {
    const seen = [new Set<object>(), new Set<object>()] as const;
    const visit = (item: unknown, secret: boolean, depth: number): void => {
      if (typeof item !== "object" || item === null) return secret ? this.learn(item) : undefined;
      if (mostParts-- <= 0 || (Array.isArray(item) && item.length > mostParts)) return;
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
    if (!this.revealed) text = maskedUrls(text);
    if (this.texts.length === 0) return text;
    // Longest first, since one secret may hold another.
    const found = this.texts.filter((secret) => text.includes(secret)).sort((a, b) => b.length - a.length);
    return found.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
  }

  /** The value that goes by `name`, without its secrets. What holds none is given back as it is, not copied. */
  mask(name: unknown, value: unknown, done = new Map<object, unknown>(), depth = 0): unknown {
    if (value === undefined || value === null || typeof value === "boolean") return value;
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

  /** The keys of a config are the names of nodes, and a node called `getToken` is no secret. */
  maskConfig<Given extends Config>(config: Given): Given {
    const nodes = Object.entries(config).map(([node, swept]) => [node, this.mask(undefined, swept)] as const);
    return nodes.every(([node, swept]) => swept === config[node]) ? config : (Object.fromEntries(nodes) as Given);
  }

  /** For messages. Masking comes first, as a secret that has been cut short would not be recognised. */
  show(name: string, value: unknown): string {
    return this.redact(show(this.mask(name, value)));
  }

  private maskInside(value: object, mask: (key: unknown, inner: unknown) => unknown): unknown {
    const items = itemsOf(value);
    if (items) {
      // The terminal asks about a config many times a second.
      if (!this.revealed && items.length > MOST_PARTS) return value;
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
    if (text.length < SHORTEST[this.revealed ? "workflow" : "pipeline"][isNumber ? "number" : "text"]) return;
    const inUrl = LONE_SURROGATE.test(text) ? text : encodeURIComponent(text);
    for (const form of [text, JSON.stringify(text).slice(1, -1), inUrl]) {
      // A loop can bring new ones without end. The first are the run's own, and the latest are in use.
      if (!this.learnt.includes(form) && this.learnt.push(form) > MOST_TEXTS) this.learnt.splice(MOST_TEXTS / 2, 1);
    }
  }
}

/** For what is shown apart from its run. Never given anything to note, it knows secrets only by their names and form. */
export const BY_NAME: Pick<Secrets, "mask" | "maskConfig" | "mayBeIn" | "show"> = new Secrets();

/** `fit.rate=0.1 fit.depth=3` */
export function showConfig(config: Config): string {
  return Object.entries(BY_NAME.maskConfig(config))
    .flatMap(([node, args]) => Object.entries(args).map(([name, value]) => `${node}.${name}=${showSetting(value)}`))
    .join(" ");
}

/** A run's outputs, without the secrets in the configs of what was gathered. What tasks returned stays as it is. */
export function withMaskedConfigs<Value>(value: Value, depth = 0): Value {
  if (depth > DEEPEST_GATHER) return value;
  if (Array.isArray(value))
    return isGatheredItem(value[0])
      ? (value.map((item: unknown) => withMaskedConfigs(item, depth + 1)) as Value)
      : value;
  if (!isPlainObject(value)) return value;
  const members = Object.entries(value).map(([key, inner]) => {
    const isConfig = key === "config" && isGatheredItem(value);
    return [key, isConfig ? BY_NAME.maskConfig(inner as Config) : withMaskedConfigs(inner, depth + 1)] as const;
  });
  return members.every(([key, inner]) => Object.is(inner, value[key])) ? value : (Object.fromEntries(members) as Value);
}

function isGatheredItem(item: unknown): boolean {
  return isPlainObject(item) && "value" in item && isPlainObject(item.config);
}
