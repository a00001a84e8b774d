import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import * as rules from "../util/rules.js";
import { show } from "../util/text.js";
import { define, type CodecDefinition } from "./definitions.js";
import { captureSite } from "./site.js";

/** How instances of a class cross to workers and into the store. */
export interface Codec<T, Data> {
  /** Names the class in stored values. Default: the name of the class. */
  readonly name?: string;
  /** Stands in for the code of the class and the codec in cache keys, as a task's `version` does. */
  readonly version?: string | number;
  /** Turns an instance into values that millrace can store. */
  encode(value: T): Data;
  /** Makes the instance again from what `encode` gave. */
  decode(data: Data): T;
}

export const codecs: {
  readonly byName: Map<string, CodecDefinition>;
  readonly byPrototype: Map<object, CodecDefinition>;
} = sharedState("codecs", () => ({ byName: new Map(), byPrototype: new Map() }));

const RULES = { name: rules.TEXT, version: rules.VERSION, encode: rules.FUNCTION, decode: rules.FUNCTION };

/** Lets instances of `type` be inputs and outputs. Call it at the top level of a module. */
export function registerCodec<T extends object, Data>(
  type: abstract new (...args: never[]) => T,
  codec: Codec<T, Data>,
): void {
  if (typeof type !== "function" || !codec?.encode || !codec.decode) {
    throw new InvalidError(
      `registerCodec() takes a class and { encode, decode }, but got ${show(type)} and ${show(codec)}.`,
    );
  }
  const name = codec.name ?? type.name;
  const problems = rules.checkOptions({ ...codec, name }, RULES);
  const site = captureSite(registerCodec);
  const taken = codecs.byName.get(name)?.site;
  // The same file may be evaluated again, as by a test runner.
  if (taken && taken.files[0] !== site.files[0])
    problems.push(`${taken.files[0]} took that name. Give one another "name".`);
  if (problems.length > 0) throw new InvalidError(problems.map((problem) => `Codec "${name}": ${problem}`));

  const { encode, decode, version } = codec;
  const fields = { kind: "codec", prototype: type.prototype as object, version, encode, decode } as CodecDefinition;
  const definition = define<CodecDefinition>(fields, name, site, undefined);
  codecs.byName.set(name, definition);
  codecs.byPrototype.set(definition.prototype, definition);
}
