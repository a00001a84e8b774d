// The JSON that the commands print and the server sends.
import { types } from "node:util";
import type { RunResult } from "../model/result.js";
import { withMaskedConfigs } from "../util/known-secrets.js";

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

export function resultJson(result: RunResult<object>): string {
  return toJson({ ...result, outputs: withMaskedConfigs(result.outputs) });
}
