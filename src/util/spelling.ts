// What people mean by a bare word or number. Command lines, forms, variables and YAML all ask here.

/** What a bare text is taken for. `doubt` is a sentence or two on what else it may mean, and how to say which. */
export interface Reading<Value = unknown> {
  readonly value: Value;
  readonly doubt?: string | undefined;
  /** The doubt is such that nothing may run on `value`. */
  readonly isRefused?: boolean | undefined;
}

const DECIMAL = /^[-+]?(?:\d+(?:_\d+)*(?:\.(?:\d+(?:_\d+)*)?)?|\.\d+)(?:e[-+]?\d+)?$/i;
const OTHER_BASE = /^0(?:x[\da-f]+|o[0-7]+|b[01]+)$/i;
const INFINITE = /^[-+]?(?:\.?inf|infinity)$/i;
const NOT_A_NUMBER = /^\.?nan$/i;
const PLAIN_NUMBER = /^-?(?:(?:0|[1-9]\d*)(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?$/i;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?$/;

export const isNullWord = (text: string): boolean => /^(?:null|none|~)$/i.test(text);

export function booleanIn(text: string): boolean | undefined {
  if (/^(?:true|yes|y|on|1)$/i.test(text)) return true;
  return /^(?:false|no|n|off|0)$/i.test(text) ? false : undefined;
}

export function dateIn(text: string): Date | undefined {
  const day = ISO_DATE.exec(text)?.[1];
  // `Date` would turn the 30th of February into a day of March.
  const isReal = day !== undefined && new Date(day).toJSON()?.startsWith(day) && !Number.isNaN(Date.parse(text));
  return isReal ? new Date(text) : undefined;
}

/** Reads a text that is known to stand for a number. Gives `undefined` if it spells none. */
export function numberIn(text: string): Reading<number> | undefined {
  if (INFINITE.test(text)) return { value: text.startsWith("-") ? -Infinity : Infinity };
  if (NOT_A_NUMBER.test(text)) return { value: NaN };
  if (!DECIMAL.test(text) && !OTHER_BASE.test(text)) return undefined;
  const digits = text.replaceAll("_", "");
  const value = Number(digits);
  const refused = (doubt: string): Reading<number> => ({ value, doubt: `${text} ${doubt}`, isRefused: true });
  if (!Number.isFinite(value)) return refused("is too large for a number.");
  if (value === 0 && /^[^ex]*[1-9]/i.test(digits)) return refused("is too small for a number, and would be 0.");
  const isWhole = /^[-+]?\d+$/.test(digits) || OTHER_BASE.test(digits);
  if (isWhole && !Number.isSafeInteger(value)) return refused("is too large to be held exactly.");
  const mayBeOctal = /^[-+]?0[0-7]+$/.test(digits) && Math.abs(value) > 7;
  return mayBeOctal ? refused("could be decimal or octal. Drop the leading zero, or start it with 0o.") : { value };
}

/** For a text that is read as a number, but has the look of a version or a hash, which would lose its spelling. */
export function doubtOnNumber(text: string): string | undefined {
  const isVersion = /^\d+\.[1-9]\d*0$/.test(text);
  const isHash = text.length >= 6 && /^\d+e\d+$/.test(text);
  if (!isVersion && !isHash) return undefined;
  return `${text} is read as the number ${Number(text)}. Write it so, or put it in quotes if it is ${isHash ? "an id" : "a version"}.`;
}

/** For a text that stays text, but that other programs read as something else. */
export function doubtOnText(text: string): string | undefined {
  const doubt = (fix: string): string => `${text} is read as text. ${fix}, or put it in quotes.`;
  if (/^(?:true|false|yes|no|on|off)$/i.test(text)) return doubt("Write true or false");
  if (/^(?:None|Null|NULL|undefined)$/.test(text)) return doubt("Write null");
  if (/^[-+]?\d{1,3}(?:(?:,\d{3})+(?:\.\d+)?|,\d+)$/.test(text))
    return doubt("Write a number with no commas, as in 1234.5, or a list as in [1, 2]");
  const number = numberIn(text);
  // A leading zero, or more digits than a number holds, is the mark of an id.
  if (!number || number.isRefused || /^0\d+$/.test(text)) return undefined;
  if (!Number.isFinite(number.value)) return doubt("Declare it as a number (in YAML, write .inf or .nan)");
  return doubt(text.includes("_") ? 'Drop the "_"' : `Write ${number.value}`);
}

/** Reads a text of which nothing is known. What a number cannot hold stays text, so that no digit is lost. */
export function scalarIn(text: string): Reading<string | number | boolean | null> {
  if (text === "null") return { value: null };
  if (/^(?:true|false)$/i.test(text)) return { value: text.toLowerCase() === "true" };
  if (!PLAIN_NUMBER.test(text)) return { value: text, doubt: doubtOnText(text) };
  const { value, doubt, isRefused } = numberIn(text)!;
  if (!isRefused) return { value, doubt: doubtOnNumber(text) };
  return /^-?\d+$/.test(text) ? { value: text } : { value: text, doubt: `${doubt} It is read as text.` };
}
