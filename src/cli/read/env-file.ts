import { existsSync, readFileSync } from "node:fs";
import { parseEnv } from "node:util";
import { PREFIX } from "../../config/settings.js";
import { encodingOf } from "../../util/encoding.js";

interface EnvFile {
  /** `.env:line` for each variable that was taken from the file. */
  readonly places: ReadonlyMap<string, string>;
  readonly problems: readonly string[];
}

const OWN_LINE = new RegExp(`^\\s*(?:export\\s+)?(${PREFIX}\\w*)\\s*(=?)`);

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
    const [, name, equals] = OWN_LINE.exec(line) ?? [];
    if (name === undefined) continue;
    if (equals) starts.set(name, i);
    else problems.push(`.env:${i + 1}: Write this line as ${name}=VALUE.`);
  }
  for (const [name, i] of starts) {
    const value = (parseEnv(`${lines.slice(i).join("\n")}\n`) as Record<string, string>)[name];
    if (value === undefined || process.env[name] !== undefined) continue;
    if (value.includes("\ufffd")) problems.push(`.env:${i + 1}: This is not valid UTF-8. Save the file as UTF-8.`);
    process.env[name] = value;
    places.set(name, `.env:${i + 1}`);
  }
  return { places, problems };
}
