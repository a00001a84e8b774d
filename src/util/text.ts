import { inspect, types } from "node:util";

/** A value on one short line, for messages. */
export function show(value: unknown): string {
  if (types.isPromise(value)) return "a promise that was not awaited";
  // It may hold a password.
  if (value instanceof URL && value.protocol !== "file:") return "a URL object";
  const options = { depth: 3, breakLength: Infinity, compact: true, maxArrayLength: 8, maxStringLength: 60 };
  return inspect(value, options);
}

/** Cuts a long text at its end, and never inside a character. */
export function clip(text: string, longest: number): string {
  return text.length <= longest ? text : `${text.slice(0, longest - 3).replace(/[\ud800-\udbff]$/, "")}...`;
}

/** Shortens a long path in its middle, since the end tells one file from the next. Other text is left whole. */
export function shortenPath(text: string, longest: number): string {
  if (text.length <= longest || !/^[^\n]*[/\\][^/\\\n]*\.\w{1,8}$/.test(text)) return text;
  const start = Math.floor(longest / 3);
  const end = text.slice(start + 3 - longest).replace(/^[\udc00-\udfff]/, "");
  return `${text.slice(0, start).replace(/[\ud800-\udbff]$/, "")}...${end}`;
}

/** A value in a config. */
export function showSetting(value: unknown): string {
  return show(typeof value === "string" ? shortenPath(value, 60) : value);
}

/** `12,345`. The first call of `toLocaleString` takes longer than a small run. */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${grouped(count)} ${count === 1 ? noun : nouns}`;
}

/** `a, b, c and 4 more` */
export function listed(names: readonly string[] = [], most = 3): string {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${grouped(names.length - most)} more` : "");
}

/** `.name`, or `["any text"]`, for the path of a value. */
export function propertyStep(key: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const next = [i];
    for (let j = 1; j <= b.length; j++) {
      next[j] = Math.min(row[j]! + 1, next[j - 1]! + 1, row[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1));
    }
    row = next;
  }
  return row[b.length]!;
}

const MOST_LISTED = 12;
/** Comparing takes quadratic time, and a longer text is no misspelt name. */
const LONGEST_COMPARED = 200;

/** The likely fix for `name`, if some known name is close to it. */
export function closeTo(name: string, known: Iterable<string>): string | undefined {
  let closest: string | undefined;
  let bound = Math.min(name.length, name.length > 8 ? 4 : 3);
  for (const candidate of name.length > LONGEST_COMPARED ? [] : known) {
    if (Math.abs(candidate.length - name.length) > bound) continue;
    const [a, b] = [name.toLowerCase(), candidate.toLowerCase()];
    // A common start makes up for one more slip: "retry" for "retries".
    const distance = editDistance(a, b) - (a.length >= 4 && b.startsWith(a.slice(0, 4)) ? 1 : 0);
    if (distance < bound) [closest, bound] = [candidate, distance];
  }
  return closest === undefined ? undefined : `Did you mean "${closest}"?`;
}

/** Ends a message about an unknown name with the likeliest fix, or else with the choices. */
export function suggest(name: string, known: Iterable<string>, noun: string): string {
  const names = [...new Set(known)];
  const fix = closeTo(name, names);
  if (fix) return fix;
  if (names.length === 0) return `There are no ${noun}.`;
  return `The ${noun} are: ${listed(names, MOST_LISTED)}.`;
}
