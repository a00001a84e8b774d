import { types } from "node:util";
import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import { tagOfPlain } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { messageOf, show } from "../util/text.js";
import { define, type CodecDefinition } from "./definitions.js";
import { captureSite } from "./site.js";

/** How instances of a class cross to workers and into the store. */
export interface Codec<T, Data> {
  /** Names the class in stored values. Default: the name of the class. */
  readonly name?: string;
  /**
   * Stands in for the code of the class and the codec in cache keys, as a task's `version` does. Default: the code
   * counts.
   */
  readonly version?: string | number;
  /** Turns an instance into values that millrace can store. */
  encode(value: T): Data;
  /** Makes the instance again from what `encode` gave. */
  decode(data: Data): T;
}

/** A codec whose functions may be async. */
export interface AsyncCodec<T, Data> extends Pick<Codec<T, Data>, "name" | "version"> {
  /** Turns an instance into values that millrace can store. */
  encode(value: T): Data | PromiseLike<Data>;
  /** Makes the instance again from what `encode` gave. */
  decode(data: Data): T | PromiseLike<T>;
}

/** A codec for the objects that pass a test, whatever their class. */
export interface MatchingCodec<T, Data> extends AsyncCodec<T, Data> {
  /** Names these objects in stored values. */
  readonly name: string;
  /** Whether the codec is for this object. It is asked about every object and array in every value. */
  readonly is: ((value: object) => value is T & object) | ((value: object) => boolean);
}

export const codecs: {
  readonly byName: Map<string, CodecDefinition>;
  readonly byPrototype: Map<object, CodecDefinition>;
} = sharedState("codecs", () => ({ byName: new Map(), byPrototype: new Map() }));

/** The codecs that match by a test. */
export const matchingCodecs: CodecDefinition[] = sharedState("matchingCodecs", () => []);

/** The codecs whose `encode` is known to give promises: it is an async function, or has given one. */
export const asyncEncoders: Set<CodecDefinition> = sharedState("asyncEncoders", () => new Set());

/** Throws if a test throws, or if two pass: modules load in any order, so neither can come first. */
export function codecOf(value: object): CodecDefinition | undefined {
  let found = codecs.byPrototype.get(Object.getPrototypeOf(value) as object);
  if (found) return found;
  for (const codec of matchingCodecs) {
    if (!passes(codec, value)) continue;
    if (found)
      throw new InvalidError(`The codecs "${found.name}" and "${codec.name}" match one value. Narrow an "is".`);
    found = codec;
  }
  return found;
}

/** Whether an object that may look plain has a codec, and so must not be taken apart. */
export function isMatched(value: object): boolean {
  try {
    return matchingCodecs.length > 0 && codecOf(value) !== undefined;
  } catch {
    // The encoder reports this, with the place.
    return true;
  }
}

function passes({ name, is }: CodecDefinition, value: object): boolean {
  let answer: unknown;
  try {
    answer = is!(value);
  } catch (error) {
    throw new InvalidError(`The "is" of the codec "${name}" must take any object, but threw: ${messageOf(error)}`);
  }
  if (types.isPromise(answer)) throw new InvalidError(`The "is" of the codec "${name}" must not be async.`);
  return Boolean(answer);
}

/** Whether what a codec's function gave is to be awaited. An instance may have a `then` of its own. */
export function isPromised(result: unknown): result is PromiseLike<unknown> {
  if (typeof result !== "object" || result === null || !("then" in result)) return false;
  return types.isPromise(result) || (typeof result.then === "function" && !codecOf(result));
}

/**
 * Some libraries' "classes" are functions that make plain objects, which no prototype would ever match. They tag these,
 * and offer a test: an object tagged `DataFrame` is one if `DataFrame.isDataFrame` says so.
 */
function testOfFactory(type: Function): ((value: object) => boolean) | undefined {
  const hasMethods = Object.getOwnPropertyNames(type.prototype).length > 1 || String(type).startsWith("class");
  if (hasMethods || !Object.keys(type).some((key) => /^is[A-Z]/.test(key))) return undefined;
  return (value) => {
    const test: unknown = Reflect.get(type, `is${tagOfPlain(value)}`);
    return typeof test === "function" && Boolean(test.call(type, value));
  };
}

/**
 * A file may be evaluated again, and then registers a new copy of each class. But if the name has gone to another class,
 * the instances of the first would be decoded as that, unless one `decode` serves both.
 */
function refuseNamesakes(name: string, type: Function, decode: unknown): void {
  const encode = (): never => {
    throw new InvalidError(`Two classes have a codec named "${name}". Give one of the codecs another "name".`);
  };
  for (const [prototype, codec] of codecs.byPrototype) {
    if (codec.name === name && codec.decode !== decode && String(prototype.constructor) !== String(type))
      codecs.byPrototype.set(prototype, { ...codec, encode });
  }
}

const RULES = { name: rules.TEXT, version: rules.VERSION, encode: rules.FUNCTION, decode: rules.FUNCTION };
const FORMS = "registerCodec() takes a class and { encode, decode }, or { name, is, encode, decode }";

/**
 * Lets instances of `type` be inputs and outputs. Call it at the top level of a module.
 *
 * @example
 * registerCodec(Point, { encode: ({ x, y }) => ({ x, y }), decode: ({ x, y }) => new Point(x, y) });
 */
export function registerCodec<T extends object, Data>(
  type: abstract new (...args: never[]) => T,
  codec: AsyncCodec<T, Data>,
): void;
/** The same for a codec that is not async, where `T` may have a `then` of its own. */
export function registerCodec<T extends object, Data>(
  type: abstract new (...args: never[]) => T,
  codec: Codec<T, Data>,
): void;
/** Lets the objects that pass the test `is` be inputs and outputs. Call it at the top level of a module. */
export function registerCodec<T extends object, Data>(codec: MatchingCodec<T, Data>): void;
export function registerCodec(first: unknown, second?: unknown): void {
  const type = typeof first === "function" ? first : undefined;
  const codec = (type ? second : first) as Partial<MatchingCodec<object, unknown>> | undefined;
  if (!codec?.encode || !codec.decode || (!type && (second !== undefined || !codec.is || !codec.name)))
    throw new InvalidError(`${FORMS}, but got ${show(first)}${second === undefined ? "" : ` and ${show(second)}`}.`);
  if (type && codec.is) throw new InvalidError(`${FORMS}, but got both a class and "is".`);
  if (type && !type.prototype) throw new InvalidError(`${FORMS}, but ${show(type)} is not a class.`);

  const { name = type!.name, version, encode, decode, is = testOfFactory(type!) } = codec;
  const problems = rules.checkOptions({ ...codec, name }, type ? RULES : { ...RULES, is: rules.FUNCTION });
  if (types.isAsyncFunction(is)) problems.push('"is" must not be async. Only "encode" and "decode" may be.');
  const site = captureSite(registerCodec);
  const earlier = codecs.byName.get(name);
  // The same file may be evaluated again, as by a test runner.
  if (earlier && earlier.site.files[0] !== site.files[0])
    problems.push(`${earlier.site.files[0]} took that name. Give one another "name".`);
  else if (earlier && String(earlier.is) !== String(is)) problems.push('That name is taken. Give one another "name".');
  if (problems.length > 0) throw new InvalidError(problems.map((problem) => `Codec "${name}": ${problem}`));

  const fields = { kind: "codec", prototype: type?.prototype as unknown, is, version, encode, decode };
  const definition = define<CodecDefinition>(fields as CodecDefinition, name, site, undefined);
  codecs.byName.set(name, definition);
  if (earlier && type) refuseNamesakes(name, type, decode);
  if (type) codecs.byPrototype.set(definition.prototype!, definition);
  if (is) matchingCodecs[earlier ? matchingCodecs.indexOf(earlier) : matchingCodecs.length] = definition;
  if (types.isAsyncFunction(encode)) asyncEncoders.add(definition);
}
