// The encoder is synchronous. A value that needs an async `encode` has its codecs called ahead, which gives a copy of
// it with an `Encoded` in place of each instance. That copy has the bytes and the digest that the value itself would.
import { types } from "node:util";
import { asyncEncoders, isPromised } from "../model/codecs.js";
import type { CodecDefinition } from "../model/definitions.js";
import { sharedValues } from "../model/nodes.js";
import { isPlainObject, setProperty, tagOfPlain } from "../util/objects.js";
import { copyOf } from "./copy.js";
import { codecFor, Encoded, nestingProblem, NeedsAwait } from "./encoded.js";
import { areOutputs } from "./outputs.js";

/** One pass over a value. A codec may fill the same memory again, so what `encode` gives is always copied. */
class Walk {
  /** The async calls that are still to be made. They take turns, so that a long list opens one thing at a time. */
  private readonly calls: (() => Promise<void>)[] = [];
  private ancestors: object[] = [];

  finish(after?: Promise<unknown>): Promise<void> | undefined {
    const callAll = async (): Promise<void> => {
      if (after) await after;
      for (const call of this.calls) await call();
    };
    return this.calls.length > 0 ? callAll() : undefined;
  }

  /** Without `copies`, a part that holds no instance is given back as it is. */
  visit(value: unknown, copies: boolean): unknown {
    if (typeof value !== "object" || value === null) return value;
    const { ancestors } = this;
    const problem = nestingProblem(ancestors, value);
    if (problem) return Encoded.refusing(problem);
    ancestors.push(value);
    const codec = codecFor(value);
    const isShared = sharedValues.has(value);
    const result = typeof codec === "string" ? Encoded.refusing(codec) : this.replace(value, codec, copies);
    ancestors.pop();
    if (isShared) sharedValues.add(result);
    return result;
  }

  members(object: object, copies: boolean): object {
    const keys = Object.keys(object);
    const values = this.all(Object.values(object), copies);
    if (!values) return object;
    const copy = (Object.getPrototypeOf(object) === null ? Object.create(null) : {}) as Record<string, unknown>;
    keys.forEach((key, i) => setProperty(copy, key, values[i]));
    return copy;
  }

  private replace(value: object, codec: CodecDefinition | undefined, copies: boolean): object {
    if (codec) return this.instance(value, codec);
    if (isPlainObject(value)) {
      try {
        return this.members(value, copies);
      } catch (error) {
        // A library's object that lacks a codec. The encoder says so.
        if (tagOfPlain(value)) return value;
        throw error;
      }
    }
    if (value instanceof Error || types.isNativeError(value)) return this.error(value, copies);
    // As in the encoder, which refuses the subclasses of these.
    const className = value.constructor?.name;
    if (className === "Array" && Array.isArray(value)) return this.all(value, copies) ?? value;
    if ((className === "Set" && types.isSet(value)) || (className === "Map" && types.isMap(value))) {
      const isMap = types.isMap(value);
      const items = this.all(isMap ? [...value].flat() : [...value], copies);
      if (!items) return value;
      return isMap ? new Map(Array.from(value, (_, i) => [items[2 * i], items[2 * i + 1]])) : new Set(items);
    }
    return copies ? copyOfLeaf(value, className) : value;
  }

  /** Gives `undefined` if the list can stay. */
  private all(items: readonly unknown[], copies: boolean): unknown[] | undefined {
    let copy = copies ? items.slice() : undefined;
    for (let i = 0; i < items.length; i++) {
      const item = items[i];
      if (typeof item !== "object") continue;
      const result = this.visit(item, copies);
      if (result !== item) (copy ??= items.slice())[i] = result;
    }
    return copy;
  }

  private error(error: Error, copies: boolean): Error {
    const shown = Object.keys(error);
    const keys = [...new Set([...shown, "name", "message", "stack", "cause", "errors", "code"])].filter(
      (key) => key in error,
    );
    const fields = keys.map((key) => Reflect.get(error, key) as unknown);
    const values = this.all(fields, copies);
    if (!values) return error;
    const copy = Object.create(Error.prototype) as Error;
    keys.forEach((key, i) => Object.defineProperty(copy, key, { value: values[i], enumerable: i < shown.length }));
    return copy;
  }

  private instance(value: object, codec: CodecDefinition): Encoded {
    const encoded = new Encoded(codec.name);
    const isKnown = asyncEncoders.has(codec);
    const first = isKnown ? undefined : codec.encode(value);
    if (!isKnown && !isPromised(first)) {
      encoded.data = this.visit(first, true);
      return encoded;
    }
    asyncEncoders.add(codec);
    // It may reject before its turn.
    const started = first && Promise.resolve(first);
    if (started) (started as Promise<unknown>).catch(() => {});
    const ancestors = this.ancestors.slice();
    this.calls.push(async () => {
      const result = started ?? codec.encode(value);
      const data = isPromised(result) ? await result : result;
      this.ancestors = ancestors;
      encoded.data = this.visit(data, true);
    });
    return encoded;
  }
}

function copyOfLeaf(value: object, className: string | undefined): object {
  if (className === "Date" && types.isDate(value)) return new Date(value.getTime());
  if (types.isAnyArrayBuffer(value)) return value.slice(0);
  if (className === "DataView" && types.isDataView(value))
    return new DataView(value.buffer.slice(value.byteOffset, value.byteOffset + value.byteLength));
  const isBuiltIn = types.isTypedArray(value) && (className === "Buffer" || className === value[Symbol.toStringTag]);
  return isBuiltIn ? (copyOf(value) as object) : value;
}

/** What to encode in place of a value, once `ready` has resolved. That is `undefined` if no codec had to wait. */
export interface Ahead {
  readonly encodable: unknown;
  readonly ready: Promise<void> | undefined;
}

/** The plain data is copied at once, so the caller may go on to change it. No async call is made before `after`. */
export function encodeAhead(value: unknown, after?: Promise<unknown>): Ahead {
  const walk = new Walk();
  return { encodable: walk.visit(value, true), ready: walk.finish(after) };
}

/** The same for a task's outputs, which are no value themselves and need no copy. */
export function encodeOutputsAhead(outputs: unknown): Ahead {
  const walk = new Walk();
  return { encodable: areOutputs(outputs) ? walk.members(outputs, false) : outputs, ready: walk.finish() };
}

/** Gives what `use` makes of the stand-in for `value`. */
export async function afterCodecs<T>(
  value: unknown,
  use: (encodable: unknown) => T,
  after?: Promise<unknown>,
): Promise<T> {
  const { encodable, ready } = encodeAhead(value, after);
  await ready;
  return use(encodable);
}

/** Calls `encode` with `value` and, if that meets an async codec, again once the codecs have answered. */
export async function awaitingCodecs<T>(value: unknown, encode: (value: unknown) => T): Promise<T> {
  try {
    return encode(value);
  } catch (error) {
    if (!(error instanceof NeedsAwait)) throw error;
    return afterCodecs(value, encode);
  }
}
