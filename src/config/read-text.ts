// The one reader of inputs that arrive as text. It gives what was meant, or says what is in doubt. A value that came
// as JSON is read from its JSON text, in which the quotes say that a string is a string.
import type { Kind } from "../inspect/kinds.js";
import { parseJsonText, quoteNumbers } from "../util/json-text.js";
import { booleanIn, dateIn, isNullWord, numberIn, scalarIn, type Reading } from "../util/spelling.js";
import { messageOf, show } from "../util/text.js";

const EXPECTED: Readonly<Record<Kind["type"], string>> = {
  string: "text",
  number: "a number, such as 1234.5",
  boolean: "true or false",
  bigint: "a whole number",
  date: "a date, such as 2024-01-31 or 2024-01-31T12:00:00Z",
  list: 'a JSON list, such as [1, 2] or ["a", "b"]',
  object: 'a JSON object, such as {"a": 1}',
};

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function mismatch(value: unknown, kind: Kind, isRefused = kind.isDeclared): Reading {
  if (kind.className === "Map")
    return { value, isRefused: true, doubt: "Its type is Map, which JSON cannot give. Take a Record in its place." };
  const source = kind.isDeclared ? "Its type" : "Its default";
  const outcome = isRefused ? "" : " It is passed on as it is.";
  return { value, isRefused, doubt: `${source} asks for ${EXPECTED[kind.type]}, not ${show(value)}.${outcome}` };
}

/** Gives `undefined` if the text spells nothing of that type. */
function readAs(type: Kind["type"], text: string): Reading | undefined {
  if (type === "number") return numberIn(text);
  if (type === "bigint") return /^[-+]?\d+$/.test(text) ? { value: BigInt(text) } : undefined;
  const value = type === "boolean" ? booleanIn(text) : type === "date" ? dateIn(text) : undefined;
  return value === undefined ? undefined : { value };
}

function readQuoted(value: string, kind: Kind | undefined): Reading {
  if (!kind || kind.type === "string") return { value };
  const other = readAs(kind.type, value);
  if (!other) {
    const isSlip = kind.type === "number" && /^\s*(?:[-+.]?\d|n\/?a$|$)/i.test(value);
    return kind.isDeclared || isSlip ? mismatch(value, kind) : { value };
  }
  // JSON has no other way to write these.
  if (kind.type === "bigint" || kind.type === "date") return other;
  // As text, "false" would count as true.
  const found = mismatch(value, kind, kind.isDeclared || kind.type === "boolean");
  return { ...found, doubt: `${found.doubt} Drop the quotes.` };
}

function readForText(text: string, kind: Kind): Reading {
  const word = text.trim();
  if (word === "null" && (kind.isNullable || !kind.isDeclared)) return { value: null };
  if (kind.isDeclared || (word !== "true" && word !== "false")) return { value: text };
  return { value: word === "true", doubt: `${word} is read as a boolean. For text, put it in quotes.` };
}

function readBare(text: string, kind: Kind | undefined): Reading {
  if (kind?.type === "string") return readForText(text, kind);
  const word = text.trim();
  const plain = scalarIn(word);
  const value = typeof plain.value === "string" ? text : plain.value;
  if (!kind) {
    const isRespelt = typeof value === "boolean" && word !== String(value);
    const doubt = isRespelt ? `${word} is read as ${value}. Write it so, or put it in quotes for text.` : plain.doubt;
    return { value, doubt };
  }
  const meant = readAs(kind.type, word);
  if (meant) return meant;
  if (isNullWord(word)) return { value: null };
  // `limit = 10` may well take "all" or false. But a slip in a number or a switch must not run.
  if (typeof value !== "string") return mismatch(value, kind);
  return mismatch(value, kind, kind.isDeclared || kind.type === "boolean" || /^[-+.\d]|,|^$/.test(word));
}

/** Makes the `Set` or typed array that a type asks for. A typed array would wrap or round what does not fit. */
function instanceOf(className: string, items: unknown[]): Reading {
  if (className === "Set") return { value: new Set(items) };
  const type = Reflect.get(globalThis, className) as { from(items: unknown[]): ArrayLike<unknown> };
  const itemType = className.startsWith("Big") ? "bigint" : "number";
  const array = type.from(items.map((item) => (typeof item === itemType ? item : itemType === "bigint" ? 0n : 0)));
  // A decimal fraction is rounded in any case.
  const fits = (item: unknown, i: number): boolean =>
    array[i] === item || (className === "Float32Array" && typeof item === "number" && Number.isFinite(array[i]));
  const wrong = items.findIndex((item, i) => !fits(item, i));
  if (wrong < 0) return { value: array };
  return { value: items, isRefused: true, doubt: `Its type is ${className}, which cannot hold ${show(items[wrong])}.` };
}

/** `spelt` is the same as `value`, but has the text of each number. */
function readNested(value: unknown, spelt: unknown, kind: Kind | undefined, path: string, found: Reading[]): unknown {
  const note = (reading: Reading): unknown => {
    if (reading.doubt) found.push({ ...reading, doubt: path ? `At ${path}: ${reading.doubt}` : reading.doubt });
    return reading.value;
  };
  if (typeof value === "string") return note(readQuoted(value, kind));
  if (typeof value === "number") {
    // JSON.stringify writes 1e20 out in full.
    const isRound = /0{6}$/.test(spelt as string) && String(value) === spelt;
    if (isRound && (!kind || kind.type === "number")) return value;
    const reading = readBare(spelt as string, kind);
    const isLongId = !kind && typeof reading.value === "string" && !reading.doubt;
    const doubt = `${spelt as string} is too large to be held exactly, and is read as text. Put it in quotes.`;
    return note(isLongId ? { ...reading, doubt } : reading);
  }
  if (value === null) return null;
  const type = typeof value === "boolean" ? "boolean" : Array.isArray(value) ? "list" : "object";
  if (kind?.isDeclared && kind.type !== type) note(mismatch(value, kind));
  if (type === "boolean") return value;
  const inner = (key: string | number, one: unknown, itsKind: Kind | undefined, step: string): unknown =>
    readNested(one, (spelt as Record<string, unknown>)[key], itsKind, path + step, found);
  if (Array.isArray(value)) {
    const items = value.map((one, i) => inner(i, one, kind?.item, `[${i}]`));
    return kind?.type === "list" && kind.className ? note(instanceOf(kind.className, items)) : items;
  }
  if (kind?.className === "Map") note(mismatch(value, kind));
  return Object.fromEntries(
    Object.entries(value as object).map(([key, one]) => [key, inner(key, one, kind?.fields?.get(key), `.${key}`)]),
  );
}

function readCollection(text: string, json: unknown, kind: Kind | undefined): Reading {
  let spelt: unknown;
  try {
    spelt = parseJsonText(json === undefined ? text : quoteNumbers(text));
  } catch (error) {
    const problem = messageOf(error).replace(/^Line \d+, column \d+: /, "");
    if (json !== undefined || kind) return { value: json ?? text, doubt: problem, isRefused: true };
    return { value: text, doubt: `It is read as text, since it is not valid JSON. ${problem}` };
  }
  const found: Reading[] = [];
  const value = readNested(json ?? spelt, spelt, kind, "", found);
  return { ...(found.find(({ isRefused }) => isRefused) ?? found[0]), value };
}

/** Reads a text as a value of `kind`. With no kind, JSON is JSON and the rest is text. */
export function readText(text: string, kind?: Kind): Reading {
  const json = jsonIn(text);
  if (typeof json === "string") return readQuoted(json, kind);
  const word = text.trim();
  const isCollection =
    json === undefined
      ? kind?.type !== "string" && (kind ? /^[[{]/ : /^\[.*\]$|^\{.*:.*\}$/s).test(word)
      : /^[[{]/.test(word) && !(kind?.type === "string" && kind.isDeclared);
  return isCollection ? readCollection(word, json, kind) : readBare(text, kind);
}

/** What a text may stand for besides what `readText` makes of it, likeliest first. A validator chooses among them. */
export function otherReadings(text: string): unknown[] {
  const json = jsonIn(text);
  const types = ["bigint", "date", "number", "boolean"] as const;
  const kinds: Kind[] = types.map((type) => ({ type, isDeclared: true }));
  if (Array.isArray(json))
    for (const type of ["string", ...types] as const) kinds.push({ type: "list", item: { type, isDeclared: true } });
  const readings = kinds.map((kind) => readText(text, kind)).filter(({ doubt }) => !doubt);
  return [...new Set([typeof json === "string" ? json : text, ...readings.map(({ value }) => value)])];
}
