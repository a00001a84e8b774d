import { inspect, types } from "node:util";
import type { Secrets } from "../util/known-secrets.js";
import { MASK } from "../util/secrets.js";
import { applySpec, textOf } from "./format-spec.js";
import type { Variables } from "./types.js";

const PIECE = /\{\{|\}\}|\{([^{}]*)\}|[{}]/g;
const FIELD = /^([^.[\]!:]+)((?:\.[^.[\]!:]+|\[[^\]]+\])*)(?:!([rs]))?(?::(.*))?$/s;
const KEY = /\.([^.[]+)|\[([^\]]+)\]/g;

function lookUp(variables: Variables, name: string, keys: readonly string[]): unknown {
  if (!Object.hasOwn(variables, name)) throw new Error(`there is no variable "${name}"`);
  let value = variables[name];
  for (const [i, key] of keys.entries()) {
    if (types.isMap(value) && value.has(key)) value = value.get(key);
    else if (value !== undefined && value !== null && key in Object(value)) value = (value as Variables)[key];
    else throw new Error(`${[name, ...keys.slice(0, i)].join(".")} has no "${key}"`);
  }
  return value;
}

function formatField(field: string, variables: Variables, secrets: Secrets | undefined): string {
  const [, name, path, conversion, spec = ""] = FIELD.exec(field) ?? [];
  if (name === undefined) throw new Error(`{${field}} names no variable`);
  const keys = Array.from(path!.matchAll(KEY), (match) => match[1] ?? match[2]!);
  let value = lookUp(variables, name, keys);
  if (secrets) {
    if ([name, ...keys].some((key) => secrets.isSecret(key))) return MASK;
    value = secrets.mask(undefined, value);
  }
  if (conversion) value = conversion === "r" ? inspect(value, { breakLength: Infinity }) : textOf(value);
  return applySpec(value, spec);
}

/** Fills in Python's brace syntax, or throws with the reason why not. With `secrets`, those are masked. */
export function format(template: string, variables: Variables, secrets?: Secrets): string {
  return template.replace(PIECE, (piece, field: string | undefined) => {
    if (field !== undefined) return formatField(field, variables, secrets);
    if (piece.length === 1)
      throw new Error(`a "${piece}" has no partner; write "${piece}${piece}" for the brace itself`);
    return piece[0]!;
  });
}
