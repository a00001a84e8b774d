import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { InvalidError } from "../util/errors.js";
import { decodeJsonBytes, parseJsonText, quoteNumbers } from "../util/json-text.js";
import { isPlainObject } from "../util/objects.js";
import { masked } from "../util/secrets.js";
import { numberIn } from "../util/spelling.js";
import { messageOf, show } from "../util/text.js";

/** The version of the config file's format, and of the arguments file's. */
export const FORMAT_VERSION = 1;

export interface Field {
  readonly key: string;
  readonly value: unknown;
  /** The JSON of a string, or a number as it was spelt. */
  readonly text: string | undefined;
  /** `path:line` */
  readonly place: string;
}

/** The line of each key of the outermost object. The text is valid JSON. */
function linesOfKeys(text: string): Map<string, number> {
  const lines = new Map<string, number>();
  let [depth, line] = [0, 1];
  let last = { token: "", line };
  for (const [token] of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}:]|\r\n?|\n/g)) {
    if (token.startsWith('"')) last = { token, line };
    else if (token === "{") depth++;
    else if (token === "}") depth--;
    else if (token !== ":") line++;
    else if (depth === 1) lines.set(JSON.parse(last.token) as string, last.line);
  }
  return lines;
}

/** Why the file that a flag or a setting names could not be read. */
export function unreadable(path: string, error: unknown): string {
  const { code } = error as NodeJS.ErrnoException;
  if (path.trimStart().startsWith("{")) return "This takes the path of a file. Save the JSON in one.";
  if (code === "ENOENT") return `There is no file ${resolve(path)}. Paths count from the working folder.`;
  if (code === "EISDIR") return "This is a folder. Name a JSON file.";
  return `The file cannot be read: ${messageOf(error)}`;
}

function problemWith(path: string, error: unknown): string {
  if (!(error instanceof InvalidError)) return unreadable(path, error);
  return /\.([mc]?[jt]s|ya?ml|toml|ini)$/i.test(path)
    ? 'This file must be JSON, such as { "name": 1 }. It is read as data, and never run.'
    : error.message;
}

/** The fields of a file that holds one JSON object, apart from its version. `label` names the file in a problem. */
export function readFields(path: string, label: string, versionKey: string, problems: string[]): Field[] {
  let text: string;
  let data: unknown;
  try {
    text = decodeJsonBytes(readFileSync(path));
    if (text.trim() === "") throw new InvalidError("The file is empty. Write {} in it, or fill it in.");
    data = parseJsonText(text);
  } catch (error) {
    problems.push(`${label}: ${problemWith(path, error)}`);
    return [];
  }
  if (!isPlainObject(data)) {
    problems.push(`${label}: The file must hold one object of names and values, not ${show(masked(data))}.`);
    return [];
  }
  const lines = linesOfKeys(text);
  const spelt = parseJsonText(quoteNumbers(text)) as Record<string, string>;
  const textOf = (key: string, value: unknown): string | undefined =>
    typeof value === "string"
      ? JSON.stringify(value)
      : typeof value === "number" && !numberIn(spelt[key]!)?.isRefused
        ? spelt[key]
        : undefined;
  const fields = Object.entries(data).map(([key, value]) => ({
    key,
    value,
    text: textOf(key, value),
    place: `${path}:${lines.get(key)}`,
  }));
  const version = fields.find(({ key }) => key === versionKey);
  if (!version || version.value === FORMAT_VERSION) return fields.filter((field) => field !== version);
  // The other keys may mean something else in that version, so nothing is said of them.
  const fix =
    typeof version.value === "number" && version.value > FORMAT_VERSION ? " Upgrade millrace to read it." : "";
  problems.push(`${version.place}: "${versionKey}" must be ${FORMAT_VERSION}, not ${show(version.value)}.${fix}`);
  return [];
}
