import { isAbsolute, relative, sep } from "node:path";
import type { Config } from "../../model/types.js";
import { BY_NAME } from "../../util/known-secrets.js";
import { UNPRINTABLE } from "../../util/printable.js";
import { showSetting } from "../../util/text.js";

// oxlint-disable-next-line no-control-regex -- finding control characters is the point
const ESCAPE_SEQUENCE = /\x1b\[[0-?]*[ -/]*[@-~]|\x1b[\]P_^][^\x07\x1b\n]*(?:\x07|\x1b\\)|\x1b[()][0-~]/g;
const MOST_FIELDS = 12;

function spellOut(control: string): string {
  if (control === "\t" || control === "\r") return " ";
  const code = control.charCodeAt(0).toString(16);
  return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
}

/** The lines of a user's text, with nothing in them that a terminal would act on. */
export function safeLines(text: string): string[] {
  const lines = text.replace(ESCAPE_SEQUENCE, "").trimEnd().split(/\r?\n/);
  return lines.map((line) => line.replace(UNPRINTABLE, spellOut));
}

/** A user's text on one line, of at most about `most` characters. */
export function safeLine(text: string, most = 300): string {
  const kept = text.length > most ? `${text.slice(0, most).replace(/[\ud800-\udbff]$/, "")}…` : text;
  return safeLines(kept).join(" ↵ ").replace(/↵ +/g, "↵ ");
}

/** Relative to the working folder, if it lies inside it. */
export function shortPath(path: string): string {
  try {
    const inside = relative(process.cwd(), path);
    return safeLine(inside === "" || inside.split(sep)[0] === ".." || isAbsolute(inside) ? path : inside, Infinity);
  } catch {
    // The working folder has been removed.
    return safeLine(path, Infinity);
  }
}

/** An argument's name and value, or those of its fields if it is a plain object. */
function settingsOf(node: string, name: string, value: unknown): { owner: string; name: string; value: unknown }[] {
  const isPlain = typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
  const fields = isPlain ? Object.entries(value) : [];
  if (fields.length === 0 || fields.length > MOST_FIELDS) return [{ owner: node, name, value }];
  return fields.map(([field, inner]) => ({ owner: `${node}.${name}`, name: field, value: inner }));
}

/** `rate=0.1 size=3`. The nearest node comes first, since the end may be cut off, and is named only to avoid doubt. */
export function shortConfig(config: Config, secrets = BY_NAME): string {
  const settings = Object.entries(secrets.maskConfig(config))
    .reverse()
    .flatMap(([node, args]) => Object.entries(args).flatMap(([name, value]) => settingsOf(node, name, value)));
  const isShared = (name: string): boolean => settings.filter((setting) => setting.name === name).length > 1;
  return safeLine(
    settings
      .map(({ owner, name, value }) => `${isShared(name) ? `${owner}.` : ""}${name}=${showSetting(value)}`)
      .join(" "),
  );
}

/** Rounded down, so that only what is done shows 100%. */
export const percentText = (fraction: number): string => `${Math.floor(fraction * 100 + 1e-9)}%`;

/** A measured value, in few enough digits to read while it changes. */
export function shortNumber(value: number, digits = 4): string {
  if (Number.isSafeInteger(value) || !Number.isFinite(value)) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9 ? rounded.toExponential() : String(rounded);
}
