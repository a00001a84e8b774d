// What a pipeline's body holds in place of values. Types keep it from misusing them, but nobody has to check types.
import { InvalidError } from "../util/errors.js";
import { sharedState } from "../util/globals.js";
import type { InheritedPorts } from "./inherited-ports.js";
import { Constant, EXPRESSION, expressionIn, isCompound, misuse, Output, Wrapped } from "./nodes.js";
import type { Composite, Compound, Node } from "./nodes.js";
import { outputNamesOf } from "./signature.js";

/** The trace whose body is running. */
export const current = sharedState("trace", (): { trace: object | undefined } => ({ trace: undefined }));

const LOOPS = ["map", "flatMap", "forEach"];

/** Outside a body, a `sweep` or `file` among a run's inputs may meet any code that looks through objects. */
const REFERENCE: ProxyHandler<Compound> = {
  get(expression, key) {
    if (key === EXPRESSION) return expression;
    if (typeof key === "symbol" || key === "then" || key === "constructor" || !current.trace)
      return Reflect.get(expression, key) as unknown;
    if (LOOPS.includes(key)) throw misuse("loop over");
    throw misuse(key === "toJSON" ? "make JSON of" : `read "${key}" of`);
  },
  ownKeys(expression) {
    if (current.trace) throw misuse("spread");
    return Reflect.ownKeys(expression);
  },
};

/** Bare, an expression would give `undefined` for `xs.length`, and a field of its own for `settings.value`. */
export function referenceTo(expression: Compound): object {
  return new Proxy(expression, REFERENCE);
}

/** The names of a task's outputs may not be known before it runs, so any name gives a reference. */
const OUTPUTS: ProxyHandler<Output> = {
  get(whole, port) {
    if (typeof port === "string") return port === "then" ? undefined : referenceTo(new Output(whole.node, port));
    if (port === EXPRESSION) return whole;
    if (port !== Symbol.iterator && port !== Symbol.toPrimitive) return undefined;
    const { name } = whole.node.callee!.task;
    return () => {
      throw new InvalidError(`"${name}" gives an object of named outputs. Pick them: const { a, b } = ${name}(...).`);
    };
  },
  ownKeys({ node }) {
    const names = outputNamesOf(node.callee!.task);
    if (names) return [...names];
    const { name } = node.callee!.task;
    throw new InvalidError(
      `The outputs of "${name}" cannot be spread or listed, as their names are not known until it runs. ` +
        `Name the ones you need: const { a, b } = ${name}(...).`,
    );
  },
  getOwnPropertyDescriptor: ({ node }, port) =>
    outputNamesOf(node.callee!.task)?.includes(port as string)
      ? { value: referenceTo(new Output(node, port as string)), enumerable: true, configurable: true }
      : undefined,
  getPrototypeOf: () => Object.prototype,
};

/** What calling a task gives. */
export function outputsOf(node: Node): object {
  return new Proxy(new Output(node, undefined), OUTPUTS);
}

/** What a body receives. The names that it reads are the pipeline's inputs. */
export function inputsOf(given: Composite | Output | undefined, read: Set<string>, outermost?: InheritedPorts): object {
  const get = (name: string | symbol): object | undefined => {
    if (typeof name !== "string") return undefined;
    read.add(name);
    // A placeholder may stand where the real call leaves a default, whose properties the body is free to read.
    if (!given) return new Wrapped("input", undefined);
    if (given.kind === "output") return referenceTo(new Output(given.node, name));
    const item = given.items[given.keys!.indexOf(name)];
    if (item === undefined) return undefined;
    // As a constant it merges into a literal around it, which then has the key that it would have without the nesting.
    if (!outermost && !isCompound(item)) return referenceTo(new Constant(item));
    const reference = referenceTo(isCompound(item) && item.kind !== "composite" ? item : new Wrapped("input", item));
    outermost?.read(name, expressionIn(reference));
    return reference;
  };
  const keys = given?.kind === "composite" ? given.keys! : [];
  return new Proxy(
    {},
    {
      get: (_, name) => get(name),
      has: (_, name) => keys.includes(name as string),
      ownKeys: () => [...keys],
      getOwnPropertyDescriptor: (_, name) =>
        keys.includes(name as string) ? { value: get(name), enumerable: true, configurable: true } : undefined,
    },
  );
}
