export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  // An object of another realm, such as a test runner's sandbox.
  return Object.getPrototypeOf(prototype) === null && (prototype as object).constructor?.name === "Object";
}

/** What an object that looks plain calls itself, if anything. Such a one is likely to be a library's, with hidden state. */
export function tagOfPlain(value: object): string | undefined {
  const tag: unknown = Reflect.get(value, Symbol.toStringTag);
  return typeof tag === "string" && tag !== "Module" && Object.getPrototypeOf(value) === Object.prototype
    ? tag
    : undefined;
}

/** Assigning to `__proto__` would replace the prototype in place of making a property. */
export function setProperty(target: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== "__proto__") target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/** The names of the class with this prototype and of those that it extends. */
export function classesOf(prototype: unknown): string[] {
  const names: string[] = [];
  for (let at = prototype; at; at = Object.getPrototypeOf(at)) names.push(String((at as object).constructor?.name));
  return names;
}

/** Computes on first use, and keeps the result. */
export function once<Value>(compute: () => Value): () => Value {
  let known: { readonly value: Value } | undefined;
  return () => (known ??= { value: compute() }).value;
}
