import { isPlainObject } from "./objects.js";

export const MASK = "***";
/** For settings, where hiding too much costs little. */
const SECRET_SETTING = /pass|pwd|secret|token|key|auth|credential|cookie|signature|private|^sig$/i;
/** For the variables of a workflow, among which `key` and `author` are ordinary names. */
export const SECRET_VARIABLE = /credential|authori[sz]ation|token|secret|password|api[\s_.-]?key/i;

function maskedText(text: string): string {
  return (
    text
      // Up to the last @, as people do not escape their passwords. A user with no password may be a token.
      .replace(/(:\/\/)(?!\/)([^:/@]*:)?.*@/s, `$1$2${MASK}@`)
      .replace(/(?<=^|[?&;#\s])([\w.-]+)=[^&;\s]*/g, (pair, name: string) =>
        SECRET_SETTING.test(name) ? `${name}=${MASK}` : pair,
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
    Object.entries(value).map(([name, field]) => [name, SECRET_SETTING.test(name) ? MASK : masked(field)]),
  );
}
