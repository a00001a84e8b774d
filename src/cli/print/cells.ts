import { inspect, types } from "node:util";
import { OmittedValue } from "../../records/omitted.js";
import type { InstanceResult } from "../../records/types.js";
import { isPlainObject } from "../../util/objects.js";
import { printable } from "../../util/printable.js";
import { clip, shortenPath } from "../../util/text.js";
import { showBytes } from "../units.js";
import { toJson } from "./json.js";

const LONGEST_IN_TABLE = 60;
const LONGEST_IN_CSV = 1000;
const OMISSIONS = { large: "large value", unstored: "not stored", missing: "missing or damaged" } as const;

/** Marks a cell for which an instance has no value, as opposed to the value `undefined`. */
const BLANK = Symbol();

function placeholder({ omitted, bytes, digest }: OmittedValue): string {
  if (digest !== undefined) return `<#${digest.slice(0, 8)}>`;
  return `<${OMISSIONS[omitted]}, ${showBytes(bytes ?? 0)}>`;
}

/** Any value on one line. A long one gives its kind and size first, since only its start is shown. */
export function summarise(value: unknown, longest: number = LONGEST_IN_TABLE): string {
  if (value instanceof OmittedValue) return placeholder(value);
  if (typeof value === "string") return clip(value, longest);
  if (types.isDate(value) || types.isNativeError(value)) {
    return clip(types.isDate(value) ? inspect(value) : String(value), longest);
  }
  const text = inspect(value, { depth: 2, breakLength: Infinity, compact: true, maxArrayLength: 12 });
  return clip(Array.isArray(value) && text.length > longest ? `Array(${value.length}) ${text}` : text, longest);
}

/** A path into the folder `dir` is shortened, as the table has a column for that. */
export function tableCell(value: unknown, dir?: string): string {
  if (value === BLANK) return "";
  if (typeof value !== "string") return summarise(value);
  const prefix = dir && value.startsWith(dir) ? "<dir>" : "";
  return prefix + summarise(shortenPath(prefix ? value.slice(dir!.length) : value, LONGEST_IN_TABLE));
}

export function csvCell(value: unknown): string | number | bigint {
  if (typeof value === "number" || typeof value === "bigint") return value;
  if (value === BLANK || value === undefined) return "";
  if (typeof value !== "object" || value instanceof OmittedValue || types.isDate(value))
    return summarise(value, LONGEST_IN_CSV);
  const json = toJson(value);
  return json.length <= LONGEST_IN_CSV ? json : summarise(value);
}

const hasFields = (value: unknown): value is object => isPlainObject(value) && Object.keys(value).length > 0;

function own(object: unknown, key: string): unknown {
  return isPlainObject(object) && Object.hasOwn(object, key) ? object[key] : BLANK;
}

function* pathsIn(object: object, before: readonly string[] = []): Generator<string[]> {
  for (const [key, value] of Object.entries(object)) {
    if (hasFields(value)) yield* pathsIn(value, [...before, key]);
    else yield [...before, key];
  }
}

/** A column for each swept argument, such as `fit.rate`, or for each field of one that is an object; for each output; and for the last value of each metric. */
export function valueColumns(
  results: readonly InstanceResult[],
  taken: readonly string[],
): { heading: string; of: (result: InstanceResult) => unknown; isMetric?: boolean }[] {
  const swept = new Map<string, readonly string[]>();
  const ports = new Set<string>();
  const names = new Set<string>();
  for (const { config, outputs, metrics = {} } of results) {
    for (const name of Object.keys(metrics)) names.add(name);
    for (const path of pathsIn(config)) swept.set(JSON.stringify(path), path);
    for (const port of Object.keys(outputs ?? {})) ports.add(port);
  }
  const ofConfig = [...swept.values()].map((path) => ({
    heading: path.join("."),
    of: ({ config }: InstanceResult) => {
      const value = path.reduce<unknown>(own, config);
      return hasFields(value) ? BLANK : value;
    },
  }));
  const used = new Set([...taken, ...ofConfig.map(({ heading }) => heading)]);
  const ofOutputs = [...ports].map((port) => ({
    heading: used.has(port) ? `outputs.${port}` : port,
    of: ({ outputs }: InstanceResult) => own(outputs, port),
  }));
  const ofMetrics = [...names].map((name) => ({
    heading: `metrics.${name}`,
    of: ({ metrics }: InstanceResult) => own(own(metrics, name), "last"),
    isMetric: true,
  }));
  return [...ofConfig, ...ofOutputs, ...ofMetrics];
}

/** What a spreadsheet takes for the start of a formula, also after spaces and in full width. */
const FORMULA = /^[\t\n]|^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/;
/** Some spreadsheets split at a semicolon or a tab, and what followed would start a cell. */
const NEEDS_QUOTES = /[",\n;\t]/;

function csvField(cell: string | number | bigint): string {
  if (typeof cell === "bigint" || Number.isFinite(cell)) return String(cell);
  const text = printable(String(cell).replaceAll("\r\n", "\n"), "\n\t");
  const inert = FORMULA.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** RFC 4180. Numbers stay numbers, and text never becomes a formula. */
export function csvText(rows: readonly (readonly (string | number | bigint)[])[]): string {
  return rows.map((row) => `${row.map(csvField).join(",")}\r\n`).join("");
}
