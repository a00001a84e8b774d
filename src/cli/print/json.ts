import { types } from "node:util";
import { printable } from "../../util/printable.js";

/** JSON has no form for these, and `JSON.stringify` would drop their contents or throw. */
function toJsonValue(this: Record<string, unknown>, key: string, converted: unknown): unknown {
  const value = this[key];
  if (typeof value === "bigint") return value.toString();
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (typeof value !== "object" || value === null) return converted;
  if (types.isTypedArray(value) || types.isSet(value)) return [...(value as Iterable<unknown>)];
  if (types.isAnyArrayBuffer(value)) return [...new Uint8Array(value)];
  if (types.isDataView(value)) return [...new Uint8Array(value.buffer, value.byteOffset, value.byteLength)];
  if (types.isMap(value))
    return [...value.keys()].every((key) => typeof key === "string")
      ? Object.fromEntries(value as Map<string, unknown>)
      : [...value];
  if (types.isRegExp(value)) return String(value);
  if (value instanceof Error)
    return { ...value, name: value.name, message: value.message, stack: value.stack, cause: value.cause };
  return converted;
}

/** Any value that a task can return, as JSON. */
export function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, toJsonValue, indent);
}

/** Prints a JSON array with an item a line, as all of them together may be too long for one string. */
export function printJsonList(
  items: readonly unknown[],
  print = (text: string): void => void process.stdout.write(text),
): void {
  let text = "[";
  for (const [i, item] of items.entries()) {
    text += `${i > 0 ? "," : ""}\n  ${printable(toJson(item))}`;
    if (text.length < 2 ** 16) continue;
    print(text);
    text = "";
  }
  print(`${text}${items.length > 0 ? "\n" : ""}]\n`);
}
