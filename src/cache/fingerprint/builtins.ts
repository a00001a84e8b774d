import type { Meaning } from "./linker.js";

/**
 * What a built-in call does with an object that it is given. These lists are fixed, and not read from the running
 * engine, so that a digest is the same on every version of Node.
 */
export type Treatment =
  /** Reads it, and returns no part of it. */
  | "reads"
  /** Returns a new container that may hold its parts. */
  | "copies"
  /** May return the object itself, a part of it or a view on it. */
  | "shares"
  | "changes";

function table(lists: Partial<Record<Treatment, string>>): ReadonlyMap<string, Treatment> {
  const entries = Object.entries(lists) as [Treatment, string][];
  return new Map(entries.flatMap(([treatment, names]) => names.split(/\s+/).map((name) => [name, treatment] as const)));
}

const TYPED_ARRAYS = `Int8Array Uint8Array Uint8ClampedArray Int16Array Uint16Array Int32Array Uint32Array Float32Array
  Float64Array BigInt64Array BigUint64Array DataView Buffer`;

export const METHODS = table({
  reads: `has includes indexOf lastIndexOf findIndex findLastIndex some every forEach join test exec match matchAll
    toString toFixed toPrecision toLocaleString toISOString toJSON getTime hasOwnProperty localeCompare split replace
    replaceAll trim trimStart trimEnd padStart padEnd repeat substring startsWith endsWith toLowerCase toUpperCase
    charAt charCodeAt codePointAt normalize`,
  copies: "map filter slice concat entries values keys toSorted toReversed toSpliced with flat flatMap",
  shares: "get at find findLast reduce reduceRight subarray valueOf then catch finally",
  changes: "set add delete clear push pop shift unshift splice sort reverse fill copyWithin chdir",
});

/** Methods that hand parts of their receiver to a function. */
export const CALLS_BACK = new Set(
  `map filter flatMap forEach some every find findLast findIndex findLastIndex reduce reduceRight toSorted then
  from groupBy`.split(/\s+/),
);

const GLOBALS = table({
  reads: `console JSON Math Number String Boolean BigInt Symbol Date RegExp URL URLSearchParams Intl Error TypeError
    RangeError TextEncoder TextDecoder ArrayBuffer SharedArrayBuffer parseInt parseFloat isNaN isFinite structuredClone
    encodeURIComponent decodeURIComponent process performance fetch Array.isArray Object.keys Object.hasOwn Object.is`,
  copies: "Array Map Set WeakMap WeakSet Object.values Object.entries Object.fromEntries",
  shares: `Object Promise Reflect.get Reflect.has Reflect.ownKeys ${TYPED_ARRAYS}`,
  changes: `Object.assign Object.defineProperty Object.defineProperties Object.setPrototypeOf Reflect.set
    Reflect.defineProperty Reflect.deleteProperty Reflect.setPrototypeOf`,
});

/** Functions of Node's own modules that fill a buffer or drive a stream that they are given. */
const NODE_WRITERS = /^(read|readv|randomFill|getRandomValues|pipeline|inherits|runIn\w+|createContext)(Sync)?$/;

/** `undefined` for a function about which nothing is known. */
export function treatmentBy(callee: Meaning | undefined): Treatment | undefined {
  if (callee?.kind === "millrace") return "reads";
  if (callee?.kind === "builtin") return NODE_WRITERS.test(callee.path.at(-1) ?? "") ? undefined : "reads";
  if (callee?.kind !== "global" || callee.path.includes("prototype")) return undefined;
  return GLOBALS.get([callee.name, ...callee.path].join(".")) ?? GLOBALS.get(callee.name);
}

export function isStandardGlobal(name: string): boolean {
  return GLOBALS.has(name) || ["Reflect", "Atomics", "crypto", "require"].includes(name);
}

/** Whether calling this always gives a primitive, which nothing can change. */
export function returnsPrimitive(callee: Meaning | undefined): boolean {
  if (callee?.kind === "builtin") return callee.name === "path" && callee.path.at(-1) !== "parse";
  return callee?.kind === "global" && /^(Math|Number|String|Boolean|BigInt|parseInt|parseFloat)$/.test(callee.name);
}

/** The modules of Node whose use a worker observes. */
export const OBSERVED = /^(fs|fs\/promises|child_process)$/;
