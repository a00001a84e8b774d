import { isPlainObject } from "../util/objects.js";
import { FORMAT_VERSION, readFields } from "./json-file.js";

/** With a `$`, since `version` is a likely name for an input. */
const VERSION = "$version";
/** The only key of an object that stands in for a value. Neither null nor a string could: both are real values. */
const UNSET = "$unset";

/** An input in a template: its default, or else a note for whoever fills it in. */
export type Blank = { readonly name: string } & ({ readonly value: unknown } | { readonly note: string });

/** An input a line, so that filling one in is an edit of that line. */
export function templateText(blanks: readonly Blank[]): string {
  const lines = blanks.map((blank) => {
    const value = "note" in blank ? `{ "${UNSET}": ${JSON.stringify(blank.note)} }` : JSON.stringify(blank.value);
    return `  ${JSON.stringify(blank.name)}: ${value}`;
  });
  return `{\n${[`  "${VERSION}": ${FORMAT_VERSION}`, ...lines].join(",\n")}\n}\n`;
}

type Given = [name: string, value: unknown, text: string | undefined];

/** The inputs that an arguments file gives. One that is still unset is left out, and so is missing if it is required. */
export function readArgsFile(path: string, problems: string[]): Given[] {
  return readFields(path, `--args ${path}`, VERSION, problems).flatMap(({ key, value, text, place }): Given[] => {
    if (!isPlainObject(value) || !Object.hasOwn(value, UNSET)) return [[key, value, text]];
    const note = value[UNSET];
    if (Object.keys(value).length > 1 || typeof note !== "string" || !/^(required|optional)\b/.test(note))
      problems.push(`${place}: "${key}" is half filled in. Replace the whole of { "${UNSET}": ... } with the value.`);
    return [];
  });
}
