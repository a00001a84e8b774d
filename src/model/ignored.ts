// The `ignore` option of a task: names of inputs, or dotted paths to fields within them.
import { isPlainObject } from "../util/objects.js";
import { isMatched } from "./codecs.js";

/** The paths that lead below the field `name`, from there on. */
export function pathsBelow(paths: readonly string[], name: string): string[] {
  return paths.flatMap((path) => (path.startsWith(`${name}.`) ? path.slice(name.length + 1) : []));
}

/** `value` without the fields at these paths. It is the same value if it has none of them. */
export function withoutPaths(value: unknown, paths: readonly string[]): unknown {
  if (paths.length === 0 || !isPlainObject(value) || isMatched(value)) return value;
  const all = Object.entries(value);
  const kept = all.flatMap(([name, field]) =>
    paths.includes(name) ? [] : [[name, withoutPaths(field, pathsBelow(paths, name))] as const],
  );
  const isSame = kept.length === all.length && kept.every(([, field], i) => Object.is(field, all[i]![1]));
  return isSame ? value : Object.fromEntries(kept);
}
