import { InvalidError } from "../util/errors.js";
import { isPlainObject, tagOfPlain } from "../util/objects.js";
import { isMatched } from "./codecs.js";
import { definitionOf } from "./definitions.js";
import { Composite, Constant, expressionIn, isCompound, isScalar, sharedValues, type Expression } from "./nodes.js";
import { defaultsFor, type Schemas } from "./schema.js";

const DEEPEST = 500;
/** A literal with more members than this is not copied, and is looked through only once in a pipeline. */
const LARGE_LITERAL = 1000;

/** Remembers the literals of one pipeline that are passed as they are, so that each is encoded once. */
export type Literals = Map<object, Constant>;

/** Turns what a user passed into an expression. */
export function toExpression(value: unknown, literals: Literals, depth = 0): Expression {
  if (isScalar(value)) return value;
  if (typeof value !== "object") {
    const part = definitionOf(value);
    if (!part) return new Constant(value);
    throw new InvalidError(`The ${part.kind} "${part.name}" is used as a value. Call it: ${part.name}({ ... }).`);
  }
  const known = expressionIn(value) ?? literals.get(value);
  if (known !== undefined) return known;

  const isArray = Array.isArray(value);
  if ((isArray || isPlainObject(value)) && !sharedValues.has(value) && !isMatched(value) && !tagOfPlain(value)) {
    if (depth > DEEPEST) throw new InvalidError("An argument contains itself, or is nested too deeply. Pass a tree.");
    const composite = toComposite(value, literals, depth + 1);
    if (!composite.items.every(isLiteral)) return composite;
    // A copy keeps today's value of an object that the body goes on to change.
    if (composite.items.length <= LARGE_LITERAL) return new Constant(copyOf(value, composite));
  }
  const constant = new Constant(value);
  literals.set(value, constant);
  return constant;
}

let lastKeys: readonly string[] = [];

/** A loop calls a task with the same names again and again, so its nodes can share one list of them. */
function keysOf(object: object): readonly string[] {
  const keys = Object.keys(object);
  let same = keys.length === lastKeys.length;
  for (let i = 0; same && i < keys.length; i++) same = keys[i] === lastKeys[i];
  return same ? lastKeys : (lastKeys = keys);
}

/** Keeps the members of an object or array apart, even if all are literals. */
export function toComposite(value: object, literals: Literals, depth = 0): Composite {
  const keys = Array.isArray(value) ? undefined : keysOf(value);
  const length = (keys ?? (value as unknown[])).length;
  const items: Expression[] = new Array(length);
  for (let i = 0; i < length; i++) {
    items[i] = toExpression((value as Record<string | number, unknown>)[keys ? keys[i]! : i], literals, depth);
  }
  return new Composite(keys, items);
}

/** Shared values stay apart from what surrounds them, so that every node that takes one reads the same memory. */
function isLiteral(item: Expression): boolean {
  return !isCompound(item) || (item.kind === "constant" && !sharedValues.has(item.value as object));
}

function copyOf(original: object, { keys, items }: Composite): object {
  const values = items.map((item) => (isCompound(item) ? (item as Constant).value : item));
  if (!keys) return (original as unknown[]).map((_, i) => values[i]);
  const copy = Object.fromEntries(keys.map((key, i) => [key, values[i]]));
  return Object.getPrototypeOf(original) === null ? Object.assign(Object.create(null) as object, copy) : copy;
}

/** A default becomes an argument like any other, which is how a change of it reaches the cache key. */
export function withDefaults(args: unknown = {}, schemas: Schemas): unknown {
  return !expressionIn(args) && isPlainObject(args) ? { ...args, ...defaultsFor(args, schemas) } : args;
}
