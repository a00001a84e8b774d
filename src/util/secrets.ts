import { isPlainObject } from "./objects.js";

const MASK = "***";
const SECRET_NAME = /pass|pwd|secret|token|key|auth|credential|cookie|signature|private|^sig$/i;

function maskedText(text: string): string {
  return (
    text
      // Up to the last @, as people do not escape their passwords. A user with no password may be a token.
      .replace(/(:\/\/)(?!\/)([^:/@]*:)?.*@/s, `$1$2${MASK}@`)
      .replace(/(?<=^|[?&;#\s])([\w.-]+)=[^&;\s]*/g, (pair, name: string) =>
        SECRET_NAME.test(name) ? `${name}=${MASK}` : pair,
      )
      .replace(/^(Bearer|Basic) .+/is, `$1 ${MASK}`)
  );
}

/** A copy of JSON data that is fit to show. When in doubt, it hides. */
export function masked(value: unknown): unknown {
  if (typeof value === "string") return maskedText(value);
  if (Array.isArray(value)) return value.map(masked);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [name, SECRET_NAME.test(name) ? MASK : masked(field)]),
  );
}
