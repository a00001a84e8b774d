// The decoder is synchronous. Where a codec's `decode` is async, it leaves a `Pending`, and so does each container
// around one. So a value is either whole or pending at its root, and no promise can hide in it.
import { setProperty } from "../util/objects.js";

/** A value that is still to be made. */
export class Pending {
  private made: Promise<readonly [unknown]> | undefined = undefined;

  /** The value comes in a list, as it may have a `then` of its own. */
  constructor(private readonly make: () => Promise<readonly [unknown]>) {}

  /** What `use` makes of `parts`, some of which are pending. They are made in turn, so a long list opens one at a time. */
  static of(parts: readonly unknown[], use: (parts: unknown[]) => unknown): Pending {
    return new Pending(async () => {
      const whole = parts.slice();
      for (let i = 0; i < whole.length; i++) if (isPending(whole[i])) [whole[i]] = await (whole[i] as Pending).wait();
      const value = use(whole);
      return isPending(value) ? value.wait() : [value];
    });
  }

  static after(promised: PromiseLike<unknown>): Pending {
    const made = Promise.resolve(promised).then((value) => [value] as const);
    // Nobody waits for it if the rest of the value cannot be read.
    made.catch(() => {});
    return new Pending(() => made);
  }

  wait(): Promise<readonly [unknown]> {
    return (this.made ??= this.make());
  }
}

export function isPending(value: unknown): value is Pending {
  return value instanceof Pending;
}

/** The value, or a promise of it if it is pending. */
export function whenWhole(value: unknown): unknown {
  return isPending(value) ? value.wait().then(([whole]) => whole) : value;
}

/** If `container` has pending members, gives a `Pending` that puts them in their places and then calls `finish`. */
export function fillLater(container: object, finish: () => unknown): Pending | undefined {
  const isMap = container instanceof Map;
  const isSet = container instanceof Set;
  const members: unknown[] = isMap
    ? [...container].flat()
    : isSet
      ? [...container]
      : Array.isArray(container)
        ? container
        : Object.values(container);
  if (!members.some(isPending)) return undefined;
  return Pending.of(members, (whole) => {
    if (isMap || isSet) container.clear();
    if (isMap) for (let i = 0; i < whole.length; i += 2) container.set(whole[i], whole[i + 1]);
    else if (isSet) for (const item of whole) container.add(item);
    else if (Array.isArray(container)) whole.forEach((item, i) => (container[i] = item));
    else Object.keys(container).forEach((key, i) => setProperty(container as Record<string, unknown>, key, whole[i]));
    return finish();
  });
}
