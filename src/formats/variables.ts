import { safeLine } from "../report/terminal/text.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show } from "../util/text.js";
import type { Source } from "./source.js";

const PLACEHOLDER = /\$?\$\{[^{}\n]*\}/g;
const WELL_FORMED = /^\$\{(\w+)(?::-(.*))?\}$/s;
/** A mask is a noncharacter, two digits from the private use area, and padding. */
const MASK = "\ufdd0[\ue000-\uefff]{2}\ufdd1*";
const [ZERO, BASE] = [0xe000, 0x1000];
const MASKS = new RegExp(MASK, "g");
const ONE_MASK = new RegExp(`^${MASK}$`);
const MASKS_AND_STRAYS = new RegExp(`${MASK}|\\$?\\$\\{`, "g");
const MALFORMED = "Write a variable as ${NAME} or ${NAME:-default}, and $${ for the text ${.";

export function checkVariables(given: unknown): Map<string, string> {
  if (!isPlainObject(given))
    throw new InvalidError(`variables must be an object, such as { RATE: 0.1 }, not ${show(given)}.`);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  const problems = entries.flatMap(([name, value]) => {
    if (!/^\w+$/.test(name)) return `${show(name)} cannot name a variable. Use letters, digits and "_".`;
    if (typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return [];
    return `The variable ${name} must be a string, a finite number or a boolean, not ${show(value)}.`;
  });
  if (problems.length > 0) throw new InvalidError(problems);
  return new Map(entries.map(([name, value]) => [name, String(value)]));
}

/**
 * Fills in `${NAME}`. The parser sees an inert mask of the same length, and values go into the scalars that it found.
 * So places stay true, comments never count, and no value is ever read as YAML.
 */
export class Variables {
  readonly masked: string;
  private readonly written: { readonly at: number; readonly text: string }[] = [];
  private readonly used = new Set<string>();
  private readonly missing = new Set<string>();

  constructor(
    private readonly source: Source,
    private readonly given: ReadonlyMap<string, string>,
    private readonly env: Readonly<Record<string, string | undefined>>,
  ) {
    this.masked = source.text.replace(PLACEHOLDER, (text, at: number) => {
      const index = this.written.push({ at, text }) - 1;
      const digits = String.fromCharCode(ZERO + Math.floor(index / BASE), ZERO + (index % BASE));
      return `\ufdd0${digits}`.padEnd(text.length, "\ufdd1");
    });
  }

  /** The text with a zero for each variable, which JSON allows both inside quotes and out. */
  asJson(): string {
    return this.masked.replace(MASKS, (mask) => "0".padEnd(mask.length));
  }

  isOneVariable(text: string): boolean {
    return ONE_MASK.test(text);
  }

  /** `spend` is told the length of each value before it goes in. */
  fill(text: string, at: number, spend: (length: number) => void): string {
    return text.replace(MASKS_AND_STRAYS, (found) => {
      if (found === "$${") return "${";
      if (found === "${") return this.source.report(at, MALFORMED) ?? "";
      const placeholder = this.written[(found.charCodeAt(1) - ZERO) * BASE + found.charCodeAt(2) - ZERO];
      const value = placeholder ? this.valueOf(placeholder.text, placeholder.at) : found;
      spend(value.length);
      return value;
    });
  }

  warnings(): string[] {
    const unused = [...this.given.keys()].filter((name) => !this.used.has(name));
    return unused.map((name) => safeLine(`${this.source.file} does not use the variable ${name}.`, Infinity));
  }

  private valueOf(text: string, at: number): string {
    if (text.startsWith("$$")) return text.slice(1);
    const [, name, fallback] = WELL_FORMED.exec(text) ?? [];
    if (name === undefined) return this.source.report(at, MALFORMED) ?? text;
    const value = this.given.get(name) ?? (Object.hasOwn(this.env, name) ? this.env[name] : undefined);
    this.used.add(name);
    // As in a shell, the default also stands in for an empty value.
    const filled = value || (fallback ?? value);
    if (filled !== undefined) return filled;
    const fix = `Give it one (--var ${name}=VALUE, the "variables" option, or the environment), or write \${${name}:-default}.`;
    if (!this.missing.has(name)) this.source.report(at, `The variable ${name} has no value. ${fix}`);
    this.missing.add(name);
    return text;
  }
}
