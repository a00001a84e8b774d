import { existsSync, readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { PREFIX } from "../../config/settings.js";
import { encodingOf } from "../../util/encoding.js";
import { InvalidError } from "../../util/errors.js";
import { masked } from "../../util/secrets.js";
import { messageOf } from "../../util/text.js";

interface EnvFile {
  /** `.env:line` for each variable that was taken from the file. */
  readonly places: ReadonlyMap<string, string>;
  readonly problems: readonly string[];
}

const LINE = /^(?:export\s+)?(\w+)\s*(=?)\s*(')?/;
const REFERENCE = /\\\$|\$(?:([A-Za-z_]\w*)|\{(\w+)(?::-([^{}$]*))?\}|[{(])/g;
const AS_TEXT = "For a plain $, put the value in single quotes.";

function readText(): string {
  let bytes: Buffer;
  try {
    if (!existsSync(".env")) return "";
    bytes = readFileSync(".env");
  } catch {
    // It may be another tool's, such as the folder of a Python environment.
    return "";
  }
  return new TextDecoder(encodingOf(bytes)).decode(bytes).replace(/^\ufeff+/, "");
}

/** The value that line `i` gives, with `$NAME` filled in from the environment, or else from a line above. */
function valueAt(lines: readonly string[], i: number): string | undefined {
  const [, own, , isLiteral] = LINE.exec(lines[i]!)!;
  const value = (parseEnv(`${lines.slice(i).join("\n")}\n`) as Record<string, string>)[own!];
  if (value === undefined || isLiteral) return value;
  return value.replace(REFERENCE, (found, bare?: string, braced?: string, fallback?: string) => {
    if (found === "\\$") return "$";
    const name = bare ?? braced;
    if (name === undefined)
      throw new InvalidError(`Only $NAME, \${NAME} and \${NAME:-default} are filled in. ${AS_TEXT}`);
    const above = lines.findLastIndex((line, j) => j < i && LINE.exec(line)?.slice(1, 3).join("") === `${name}=`);
    const set = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
    const filled = (set ?? (above < 0 ? undefined : valueAt(lines, above))) || fallback;
    if (filled !== undefined) return filled;
    // What follows a $ in a password is part of the password.
    const what = masked(value) === value ? `$${name}` : "a $NAME";
    throw new InvalidError(
      `${own} uses ${what}, which has no value. Set it in the shell or on a line above. ${AS_TEXT}`,
    );
  });
}

/** Takes millrace's own variables from `.env` in the working folder. Those that are already set win. */
export function loadEnvFile(): EnvFile {
  const places = new Map<string, string>();
  const problems: string[] = [];
  const text = readText();
  if (!text.includes(PREFIX)) return { places, problems };

  // Node's parser takes a line that has no "=", even an indented comment, for the start of the next name.
  const lines = text.split(/\r\n?|\n/).map((line) => line.trimStart());
  const starts = new Map<string, number>();
  for (const [i, line] of lines.entries()) {
    const [, name, equals] = LINE.exec(line) ?? [];
    if (!name?.startsWith(PREFIX)) continue;
    if (equals) starts.set(name, i);
    else problems.push(`.env:${i + 1}: Write this line as ${name}=VALUE.`);
  }
  for (const [name, i] of starts) {
    if (process.env[name] !== undefined) continue;
    let value: string | undefined;
    try {
      value = valueAt(lines, i);
    } catch (error) {
      problems.push(`.env:${i + 1}: ${messageOf(error)}`);
    }
    if (value === undefined) continue;
    if (value.includes("\ufffd")) problems.push(`.env:${i + 1}: This is not valid UTF-8. Save the file as UTF-8.`);
    process.env[name] = value;
    places.set(name, `.env:${i + 1}`);
  }
  return { places, problems };
}
