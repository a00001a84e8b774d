import { inspect } from "node:util";

/** `[[fill]align][sign][#][0][width][grouping][.precision][type]`, as in Python. */
const SPEC = /^(?:(.)?([<>^=]))?([-+ ])?(#)?(0)?(\d{1,4})?([,_])?(?:\.(\d{1,2}))?([sdboxXfFeEgG%])?$/su;
const RADIXES: Readonly<Record<string, number>> = { d: 10, b: 2, o: 8, x: 16, X: 16 };

/** A value as a message shows it when no format is given. */
export function textOf(value: unknown): string {
  if (typeof value === "string") return value;
  if (value instanceof Error) return `${value.name}: ${value.message}`;
  if (typeof value === "bigint" || value instanceof URL) return String(value);
  return inspect(value, { depth: 4, breakLength: Infinity, compact: true });
}

function exponential(size: number, digits: number): string {
  return size.toExponential(digits).replace(/e([-+])(\d)$/, "e$10$2");
}

function fixed(size: number, digits: number): string {
  // From here on, toFixed would give an exponent.
  return size < 1e21 ? size.toFixed(digits) : `${BigInt(size)}${digits > 0 ? "." : ""}${"0".repeat(digits)}`;
}

function general(size: number, digits: number): string {
  const exponent = Number(size.toExponential(digits - 1).split("e")[1]);
  const text = exponent < -4 || exponent >= digits ? exponential(size, digits - 1) : fixed(size, digits - 1 - exponent);
  return text.replace(/(\.\d*?)0*(e|$)/, "$1$2").replace(/\.(e|$)/, "$1");
}

/** The digits of a number that is not negative. */
function digitsOf(size: number | bigint, type: string, precision: number | undefined): string {
  const radix = RADIXES[type];
  if (radix) {
    if (typeof size === "number" && !Number.isInteger(size)) throw new Error(`"${type}" needs a whole number`);
    if (precision !== undefined) throw new Error(`"${type}" takes no precision`);
    return BigInt(size).toString(radix);
  }
  if (type === "" && precision === undefined) return String(size);
  const number = Number(size) * (type === "%" ? 100 : 1);
  if (!Number.isFinite(number)) return String(number);
  if (type === "%") return `${fixed(number, precision ?? 6)}%`;
  if (type === "f" || type === "F") return fixed(number, precision ?? 6);
  if (type === "e" || type === "E") return exponential(number, precision ?? 6);
  return general(number, Math.max(1, precision ?? 6));
}

/** Puts `separator` between groups of digits, with zeros in front until the text is `width` long. */
function grouped(digits: string, separator: string, radix: number, width: number): string {
  const whole = radix === 10 ? /^\d*/.exec(digits)![0] : digits;
  if (whole === "") return digits;
  const boundary = radix === 10 ? /\B(?=(?:.{3})+$)/g : /\B(?=(?:.{4})+$)/g;
  for (let padded = whole; ; padded = `0${padded}`) {
    const text = padded.replace(boundary, separator) + digits.slice(whole.length);
    if (text.length >= width) return text;
  }
}

function pad(head: string, body: string, fill: string, align: string, width: number): string {
  const room = Math.max(0, width - head.length - Array.from(body).length);
  if (align === "=") return head + fill.repeat(room) + body;
  const before = align === ">" ? room : align === "^" ? Math.floor(room / 2) : 0;
  return fill.repeat(before) + head + body + fill.repeat(room - before);
}

/** Throws if the format is unknown or does not suit the value. The message never quotes the value. */
export function applySpec(value: unknown, spec: string): string {
  if (spec === "") return textOf(value);
  const match = SPEC.exec(spec);
  if (!match) throw new Error(`"${spec}" is not a format`);
  const [, givenFill, givenAlign, sign, prefixed, zero, widthText, separator, precisionText, type = ""] = match;
  const width = Number(widthText ?? 0);
  const precision = precisionText === undefined ? undefined : Number(precisionText);
  const fill = givenFill ?? zero ?? " ";

  if ((typeof value !== "number" && typeof value !== "bigint") || type === "s") {
    if ((type !== "" && type !== "s") || sign || prefixed || separator || givenAlign === "=") {
      throw new Error(`"${spec}" needs a number`);
    }
    return pad("", Array.from(textOf(value)).slice(0, precision).join(""), fill, givenAlign ?? "<", width);
  }

  const align = givenAlign ?? (zero ? "=" : ">");
  const radix = RADIXES[type] ?? 10;
  const head = (value < 0 ? "-" : sign === "-" ? "" : (sign ?? "")) + (prefixed && radix !== 10 ? `0${type}` : "");
  let body = digitsOf(value < 0 ? -value : value, type, precision);
  if (separator) body = grouped(body, separator, radix, fill === "0" && align === "=" ? width - head.length : 0);
  return pad(head, /[A-Z]/.test(type) ? body.toUpperCase() : body, fill, align, width);
}
