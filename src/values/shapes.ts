// Like objects have their keys written once. A shape is a list of keys, in order, with a number that rows refer to.
import { setProperty } from "../util/objects.js";

// These three decide which objects are written as rows, and so are a part of digests: never change them.
const OBJECTS_BEFORE_ROWS = 16;
const MOST_KEYS = 256;
const MOST_SHAPES = 1024;

export interface WrittenShape {
  readonly id: number;
  readonly keys: readonly string[];
  isWritten: boolean;
}

interface Branch {
  shape: WrittenShape | undefined;
  next: Map<string, Branch> | undefined;
}

const newBranch = (): Branch => ({ shape: undefined, next: undefined });

/** The shapes that the encoder has met in one value. */
export class Shapes {
  private objects = 0;
  private count = 0;
  private root = newBranch();
  /** By depth, since the next object there is likely to be the same. */
  private latest: (WrittenShape | undefined)[] = [];

  /** The shape of the last row at this depth, if `object` has it too. This spares listing its keys. */
  again(object: object, depth: number): WrittenShape | undefined {
    const latest = this.latest[depth];
    if (!latest) return undefined;
    const { keys } = latest;
    let i = 0;
    for (const key in object)
      if (key !== keys[i++] || !Object.prototype.hasOwnProperty.call(object, key)) return undefined;
    return i === keys.length ? latest : undefined;
  }

  /** Gives `undefined` if the object is to be written with its keys. */
  of(keys: readonly string[], depth: number): WrittenShape | undefined {
    if (++this.objects <= OBJECTS_BEFORE_ROWS || keys.length > MOST_KEYS) return undefined;
    const isFull = this.count === MOST_SHAPES;
    let branch = this.root;
    for (const key of keys) {
      let next = branch.next?.get(key);
      if (!next) {
        if (isFull) return undefined;
        (branch.next ??= new Map()).set(key, (next = newBranch()));
      }
      branch = next;
    }
    if (!isFull) branch.shape ??= { id: this.count++, keys, isWritten: false };
    return (this.latest[depth] = branch.shape);
  }

  /** For a part that a reader may skip: nothing after it refers to a shape that was written in it. */
  apart(write: () => void): void {
    const { root, latest } = this;
    this.root = newBranch();
    this.latest = [];
    write();
    this.root = root;
    this.latest = latest;
  }
}

interface Values {
  read(): unknown;
}
type Build = (values: Values) => object;

/** Compiling costs about as much as building this many rows without it. */
const ROWS_BEFORE_COMPILING = 128;
const compiled = new Map<string, Build>();

/** An object literal makes a row in one step. Gives `undefined` where Node is told to compile no strings. */
function compile(keys: readonly string[]): Build | undefined {
  // Only as a computed key does __proto__ make a property.
  const names = keys.map((key) => (key === "__proto__" ? '["__proto__"]' : JSON.stringify(key)));
  const source = `return { ${names.map((name) => `${name}: values.read()`).join(", ")} };`;
  let build = compiled.get(source);
  if (build) return build;
  try {
    build = new Function("values", source) as Build;
  } catch {
    return undefined;
  }
  if (compiled.size === MOST_SHAPES) compiled.clear();
  compiled.set(source, build);
  return build;
}

/** Makes the rows of one shape for the decoder. */
export class RowBuilder {
  private rows = 0;
  private compiled: Build | undefined = undefined;

  constructor(private readonly keys: readonly string[]) {}

  build(values: Values): object {
    if (this.compiled) return this.compiled(values);
    if (++this.rows === ROWS_BEFORE_COMPILING) this.compiled = compile(this.keys);
    const row = {};
    for (const key of this.keys) setProperty(row, key, values.read());
    return row;
  }
}
