// The values that a run hands to all its tasks. A context never changes, and holds only what JSON can, so that a cache
// key can cover all that a task sees of it.
import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import { isPlainObject } from "../util/objects.js";
import { show, suggest } from "../util/text.js";

declare const holds: unique symbol;

/** Names context values of type `T`. Two keys with one name are the same key. */
export interface ContextKey<T> {
  /** What its values are filed under in JSON. */
  readonly name: string;
  readonly [holds]: T;
}

type Frozen<T> = T extends object ? { readonly [K in keyof T]: Frozen<T[K]> } : T;

/** An immutable list of JSON objects under keys. A run hands it to its tasks as `ctx.context`. */
export interface ContextValues {
  /** The names of the keys that have values. */
  readonly names: readonly string[];
  /** The one value under `key`. Throws if there is none, or several. */
  get<T>(key: ContextKey<T>): Frozen<T>;
  /** Every value under `key`, in the order of adding. */
  all<T>(key: ContextKey<T>): readonly Frozen<T>[];
  /** These values, and then copies of `values` under `key`. */
  add<T>(key: ContextKey<T>, ...values: Frozen<NoInfer<T>>[]): ContextValues;
  /** These values, and then those of `others`. Nothing is replaced. */
  merge(...others: ContextValues[]): ContextValues;
  /** The values under these keys alone. */
  only(...keys: ContextKey<unknown>[]): ContextValues;
  /** What `JSON.stringify` writes, and `contextFromJson` reads. */
  toJSON(): { items: { service_id: [string]; values: object[] }[] };
}

type Item = readonly [name: string, values: readonly object[]];

/** The command, a worker and the library each have a copy of the class, so `instanceof` would not do. */
const BRAND = Symbol.for("millrace.context");

export function isContext(value: unknown): value is ContextValues {
  return typeof value === "object" && value !== null && BRAND in value;
}

function nameOf(key: unknown): string {
  const name = typeof key === "object" ? (key as { name?: unknown } | null)?.name : undefined;
  if (typeof name === "string" && name !== "") return name;
  throw new InvalidError(`${show(key)} is no context key. Make one with contextKey("name"), and pass it first.`);
}

function frozenCopy(value: unknown, path: string, above: readonly unknown[]): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  // JSON has no -0.
  if (Number.isFinite(value)) return value === 0 ? 0 : value;
  if (above.includes(value)) throw new InvalidError(`${path} contains itself, which JSON cannot hold. Pass a tree.`);
  const inside = [...above, value];
  if (Array.isArray(value))
    return Object.freeze(Array.from(value, (item, i) => frozenCopy(item, `${path}[${i}]`, inside)));
  if (!isPlainObject(value)) {
    throw new InvalidError(
      `${path} is ${show(value)}, which JSON cannot hold. ` +
        "Use strings, finite numbers, booleans, null, arrays and plain objects.",
    );
  }
  const fields = Object.entries(value).filter(([, field]) => field !== undefined);
  return Object.freeze(
    Object.fromEntries(fields.map(([name, field]) => [name, frozenCopy(field, `${path}.${name}`, inside)])),
  );
}

function itemOf(name: string, values: readonly unknown[]): Item {
  const copies = values.map((value) => {
    if (isPlainObject(value)) return frozenCopy(value, `The context value ${name}`, []) as object;
    const fix = Array.isArray(value) ? "Spread the list" : "Wrap it, as in { value }";
    throw new InvalidError(`The context value ${name} must be a plain object, not ${show(value)}. ${fix}.`);
  });
  return [name, copies];
}

/** The names of the keys that the program has made. */
const keyNames = sharedState("contextKeys", () => new Set<string>());

function doubtOnCase(given: readonly string[], wanted: string): string[] {
  const alike = given.filter(
    (name) => name !== wanted && !keyNames.has(name) && name.toLowerCase() === wanted.toLowerCase(),
  );
  return alike.map(
    (name) => `The context has the key "${name}", but the code reads "${wanted}". Keys differ by case: rename one.`,
  );
}

/** Warnings for the keys of a context that the program makes only in another case. */
export function doubtsOnKeys({ names }: Pick<ContextValues, "names">): string[] {
  return [...keyNames].flatMap((wanted) => doubtOnCase(names, wanted));
}

const NO_VALUES = Object.freeze([]);

class ContextTable implements ContextValues {
  // Not private, so that a test's deep equality and `console.log` see the contents.
  readonly items: readonly Item[];
  readonly #byName = new Map<string, readonly object[]>();
  readonly #missed = new Set<string>();
  /** The names whose case the run has warned of already. */
  readonly #warnedOf: readonly string[];

  constructor(items: readonly Item[], warnedOf: readonly string[] = []) {
    this.#warnedOf = warnedOf;
    this.items = Object.freeze(items.map(([name, values]) => Object.freeze([name, Object.freeze(values)] as const)));
    const lists = new Map<string, object[]>();
    for (const [name, values] of items) {
      if (values.length > 0 && !lists.has(name)) lists.set(name, []);
      for (const value of values) lists.get(name)!.push(value);
    }
    for (const [name, values] of lists) this.#byName.set(name, Object.freeze(values));
    Object.freeze(this);
  }

  get [BRAND](): true {
    return true;
  }

  get names(): readonly string[] {
    return [...this.#byName.keys()];
  }

  get<T>(key: ContextKey<T>): Frozen<T> {
    const values = (this.#byName.get(nameOf(key)) ?? NO_VALUES) as readonly Frozen<T>[];
    if (values.length === 1) return values[0]!;
    if (values.length > 1) {
      throw new Error(
        `The context has ${values.length} values for "${key.name}", and get() wants one. ` +
          "Merging replaces nothing: pass only one, or read them with all().",
      );
    }
    throw new Error(
      `The context has no value for "${key.name}". ${suggest(key.name, this.names, "keys")} ` +
        'Pass one with --context FILE, or the "context" option.',
    );
  }

  all<T>(key: ContextKey<T>): readonly Frozen<T>[] {
    const name = nameOf(key);
    if (!this.#byName.has(name) && !this.#missed.has(name)) {
      // A key that is made inside a task was not known when the run was checked.
      this.#missed.add(name);
      const names = this.names.filter((given) => !this.#warnedOf.includes(given));
      for (const doubt of doubtOnCase(names, name)) console.warn(doubt);
    }
    return (this.#byName.get(name) ?? NO_VALUES) as readonly Frozen<T>[];
  }

  add(key: ContextKey<unknown>, ...values: unknown[]): ContextValues {
    return new ContextTable([...this.items, itemOf(nameOf(key), values)]);
  }

  merge(...others: ContextValues[]): ContextValues {
    const added = others.flatMap((other) => {
      if (!isContext(other))
        throw new InvalidError(`merge() takes what contextOf() or contextFromJson() gives, not ${show(other)}.`);
      return other.toJSON().items.map(({ service_id: [name], values }): Item => [name, values]);
    });
    return new ContextTable([...this.items, ...added]);
  }

  only(...keys: ContextKey<unknown>[]): ContextValues {
    const names = keys.map(nameOf);
    return new ContextTable(this.items.filter(([name]) => names.includes(name)));
  }

  toJSON(): ReturnType<ContextValues["toJSON"]> {
    return { items: this.items.map(([name, values]) => ({ service_id: [name], values: [...values] })) };
  }
}

/** @internal */
export function contextFrom(
  items: readonly (readonly [name: string, values: readonly unknown[]])[],
  warnedOf?: readonly string[],
): ContextValues {
  return new ContextTable(
    items.map(([name, values]) => itemOf(name, values)),
    warnedOf,
  );
}

/**
 * Makes a key for context values of type `T`, which must be an object that JSON can hold.
 *
 * @example
 * const database = contextKey<{ url: string }>("database");
 * const context = contextOf(database, { url: "postgres://localhost/shop" });
 */
export function contextKey<T extends object = Record<string, unknown>>(name: string): ContextKey<T> {
  if (typeof name !== "string" || name === "")
    throw new InvalidError(`A context key needs a name, as in contextKey("storage"), but got ${show(name)}.`);
  keyNames.add(name);
  return Object.freeze({ name }) as ContextKey<T>;
}

/** The empty context. */
export function contextOf(): ContextValues;
/** A context that holds copies of `values` under `key`. */
export function contextOf<T>(key: ContextKey<T>, ...values: Frozen<NoInfer<T>>[]): ContextValues;
export function contextOf(...given: unknown[]): ContextValues {
  return contextFrom(given.length === 0 ? [] : [[nameOf(given[0]), given.slice(1)]]);
}
