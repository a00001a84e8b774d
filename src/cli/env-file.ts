import { readFileSync } from "node:fs";
import { parseEnv } from "node:util";

/** Takes millrace's own variables from `.env` in the working folder. Those that are already set win. */
export function loadEnvFile(): void {
  let bytes: Buffer;
  try {
    bytes = readFileSync(".env");
  } catch {
    return;
  }
  // Windows tools save with a byte-order mark, and some in UTF-16.
  const encoding =
    bytes[0] === 0xff && bytes[1] === 0xfe ? "utf-16le" : bytes[0] === 0xfe && bytes[1] === 0xff ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
  for (const [name, value] of Object.entries(parseEnv(text) as Record<string, string>)) {
    if (name.startsWith("MILLRACE_")) process.env[name] ??= value;
  }
}
