// Picking instances by their configs.
import { isDeepStrictEqual } from "node:util";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import type { Rule } from "../util/rules.js";
import { dateIn, numberIn } from "../util/spelling.js";
import { show, suggest } from "../util/text.js";
import type { RecordedInstance, RunRecord } from "./record.js";
import { Configs } from "./stored-values.js";
import type { Where } from "./types.js";

export const WHERE: Rule = [
  'an object of swept values, such as { "fit.rate": 0.1 }',
  (value) => isPlainObject(value) && Object.keys(value).length > 0,
];

/** Each value under its dotted path. With `inner`, the objects on the way too. */
export function fieldsOf(object: object, inner: boolean, prefix = ""): [path: string, value: unknown][] {
  return Object.entries(object).flatMap(([key, value]: [string, unknown]): [string, unknown][] => {
    const own: [string, unknown] = [prefix + key, value];
    if (!isPlainObject(value) || Object.keys(value).length === 0) return [own];
    return [...(inner ? [own] : []), ...fieldsOf(value, inner, `${prefix}${key}.`)];
  });
}

/** A command line has only text, so text also stands for the value that it spells, as it would in an input. */
export function isMatch(actual: unknown, wanted: unknown): boolean {
  if (isDeepStrictEqual(actual, wanted)) return true;
  if (typeof wanted !== "string") return false;
  if (typeof actual === "number") return [numberIn(wanted)?.value].includes(actual);
  if (typeof actual === "boolean") return String(actual) === wanted.toLowerCase();
  if (typeof actual === "bigint") return String(actual) === wanted;
  if (actual instanceof Date) return actual.getTime() === dateIn(wanted)?.getTime();
  try {
    return isDeepStrictEqual(actual, JSON.parse(wanted));
  } catch {
    return false;
  }
}

/** The paths in a config that `name` may stand for: itself, or those that end in it. */
function pathsCalled(name: string, fields: ReadonlyMap<string, unknown>): string[] {
  const isWhole = name.includes(".") && fields.has(name);
  return isWhole ? [name] : [...fields.keys()].filter((path) => path.endsWith(`.${name}`));
}

/** Whether `name` is a swept value of any of these instances. */
export async function isSwept(
  name: string,
  record: RunRecord,
  instances: readonly RecordedInstance[],
): Promise<boolean> {
  const configs = new Configs(record.layouts);
  for (const instance of instances)
    if (pathsCalled(name, new Map(fieldsOf(await configs.load(instance), true))).length > 0) return true;
  return false;
}

/** Tries instances against a `where`, run after run, and can then say why none fitted. */
export class ConfigFilter {
  private readonly wanted: [name: string, value: unknown][];
  private readonly known = new Set<string>();
  private readonly found = new Set<string>();

  constructor(where: Where) {
    this.wanted = fieldsOf(where, false);
  }

  async among(record: RunRecord, instances: readonly RecordedInstance[]): Promise<RecordedInstance[]> {
    const configs = new Configs(record.layouts);
    const matching: RecordedInstance[] = [];
    for (const instance of instances) {
      const fields = new Map(fieldsOf(await configs.load(instance), true));
      for (const path of fields.keys()) if (path.includes(".")) this.known.add(path);
      // Every name is looked up, so that a misspelt one is noticed whatever comes before it.
      if (!this.wanted.map(([name, value]) => this.holds(fields, name, value)).includes(false)) matching.push(instance);
    }
    return matching;
  }

  /** The error for when nothing has matched. */
  miss(task: string): InvalidError {
    const unknown = this.wanted.find(([name]) => !this.found.has(name))?.[0];
    if (unknown !== undefined)
      return new InvalidError(
        `"${task}" is not swept over "${unknown}". ${suggest(unknown, this.known, "swept values")}`,
      );
    const config = this.wanted.map(([name, value]) => `${name}=${show(value)}`).join(" and ");
    return new InvalidError(
      `No recorded instance of "${task}" has ${config}. See millrace results for those there are.`,
    );
  }

  private holds(fields: ReadonlyMap<string, unknown>, name: string, wanted: unknown): boolean {
    const paths = pathsCalled(name, fields);
    const values = paths.map((path) => fields.get(path));
    if (values.length === 0) return false;
    if (values.some((value) => !isDeepStrictEqual(value, values[0])))
      throw new InvalidError(`"${name}" could be ${paths.join(" or ")}. Write the one you mean.`);
    this.found.add(name);
    return isMatch(values[0], wanted);
  }
}
