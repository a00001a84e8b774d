import { isDeepStrictEqual } from "node:util";

/** What sort of value an input takes, as far as that decides how a text is read. */
export interface Kind {
  readonly type: "string" | "number" | "boolean" | "bigint" | "date" | "list" | "object";
  /** From a type. A default is only one example of what the input takes. */
  readonly isDeclared?: boolean | undefined;
  readonly isNullable?: boolean | undefined;
  /** For a list or object that has to be an instance, such as a `Set`. */
  readonly className?: string | undefined;
  readonly item?: Kind | undefined;
  readonly fields?: ReadonlyMap<string, Kind | undefined> | undefined;
}

/** The kind that all have, if they have one. */
export function commonKind(kinds: readonly (Kind | undefined)[]): Kind | undefined {
  const [first] = kinds;
  if (!first || kinds.some((kind) => kind?.type !== first.type)) return undefined;
  if (kinds.every((kind) => isDeepStrictEqual(kind, first))) return first;
  const [isDeclared, isNullable] = [kinds.some((one) => one!.isDeclared), kinds.some((one) => one!.isNullable)];
  const className = kinds.every((one) => one!.className) ? first.className : undefined;
  return { type: first.type, isDeclared, isNullable, ...(className && { className }) };
}

export const TYPED_ARRAY = /^(?:(?:Int|Uint)(?:8|16|32)|Uint8Clamped|Float(?:32|64)|Big(?:Int|Uint)64)Array$|^Buffer$/;

/** Defaults such as `workers = "auto"`, whose other values are seldom text. */
const SENTINELS = /^(?:auto|all|none|max|default|off|unlimited)$/i;

/** The kind that a default suggests. */
export function kindOfValue(value: unknown): Kind | undefined {
  const type = typeof value;
  if (type === "string") return SENTINELS.test(value as string) ? undefined : { type };
  if (type === "number" || type === "boolean" || type === "bigint") return { type };
  if (type !== "object" || value === null) return undefined;
  if (value instanceof Date) return { type: "date" };
  if (Array.isArray(value)) return { type: "list", item: commonKind(value.map(kindOfValue)) };
  const fields = Object.entries(value as object).map(([name, field]) => [name, kindOfValue(field)] as const);
  return { type: "object", fields: new Map(fields) };
}
