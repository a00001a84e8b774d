// What a published file is called.
import { extname, isAbsolute, posix } from "node:path";
import type { Rule } from "../../model/nodes.js";
import type { Config } from "../../model/types.js";
import { isPlainObject } from "../../util/objects.js";
import { show, suggest } from "../../util/text.js";
import { isWindows, whyForbidden, withSlashes } from "../../util/windows.js";
import { PUBLISH_RECORDS } from "../../values/file-digests.js";

/** Whether `name` is in its shortest form, stays inside its folder, and is not among millrace's own files there. */
export function isSafeName(name: string): boolean {
  const isBad = (part: string): boolean => ["", ".", "..", PUBLISH_RECORDS].includes(part.toLowerCase());
  return (
    !isAbsolute(name) && !name.includes("\0") && !name.split(process.platform === "win32" ? /[/\\]/ : "/").some(isBad)
  );
}

/** The name for a file that is called `own`. */
export function nameFor(own: string, config: Config, naming: Rule["naming"], given: readonly unknown[]): string {
  let name: unknown = given.length > 0 ? given[0] : own;
  if (typeof naming === "function") name = naming({ name: own, config });
  else if (naming !== undefined) name = fill(naming, own, config);
  const shortest =
    typeof name === "string" || typeof name === "number" ? posix.normalize(withSlashes(String(name))) : "";
  if (isSafeName(shortest)) {
    const problem = isWindows() && shortest.split("/").map(whyForbidden).find(Boolean);
    if (!problem) return shortest;
    throw new RangeError(
      `publish() cannot call a file ${show(name)}: ${problem}. Choose another with the "name" option.`,
    );
  }
  throw new RangeError(
    `publish() cannot call a file ${show(name)}. A name is a path that stays inside the folder, such as "small/a.jpg".`,
  );
}

/** Each swept value under its dotted path, such as `fit.params.rate`. */
export function fieldsOf(value: object, prefix = ""): [path: string, value: unknown][] {
  return Object.entries(value).flatMap(([key, item]: [string, unknown]) =>
    isPlainObject(item) || Array.isArray(item) ? fieldsOf(item, `${prefix}${key}.`) : [[prefix + key, item] as const],
  ) as [string, unknown][];
}

function fill(pattern: string, own: string, config: Config): string {
  const ext = extname(own);
  const parts = new Map(Object.entries({ name: own, stem: own.slice(0, own.length - ext.length), ext }));
  return pattern.replace(/\{\{|\}\}|\{([^{}]*)\}/g, (found, key: string | undefined) => {
    if (key === undefined) return found[0]!;
    if (parts.has(key)) return parts.get(key)!;
    const fields = fieldsOf(config);
    const exact = fields.filter(([path]) => path === key);
    const matches = exact.length > 0 ? exact : fields.filter(([path]) => path.endsWith(`.${key}`));
    const value = matches[0]?.[1];
    const refuse = (problem: string): never => {
      throw new RangeError(`The name "${pattern}" of publish() has {${key}}, which ${problem}`);
    };
    if (matches.length === 0)
      refuse(`is not swept here. ${suggest(key, [...parts.keys(), ...fields.map(([path]) => path)], "choices")}`);
    if (matches.some((match) => !Object.is(match[1], value)))
      refuse(`could be ${matches.map(([path]) => `{${path}}`).join(" or ")}. Write one of those.`);
    if (typeof value === "object" && value !== null) refuse(`is ${show(value)}. Make the name with a function.`);
    return String(value);
  });
}
