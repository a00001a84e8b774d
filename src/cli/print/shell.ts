import { isWindows } from "../../util/windows.js";

/** For cmd.exe, to which a single quote is text. It expands %NAME% even between double ones, so each % stands outside. */
function windowsWord(word: string): string {
  if (/^[\w+=:./\\-]+$/.test(word)) return word;
  const quote = (part: string): string => `"${part.replace(/(\\+)(?="|$)/g, "$1$1").replaceAll('"', '""')}"`;
  return word === "" ? '""' : word.replace(/%|[^%]+/g, (part) => (part === "%" ? "^%" : quote(part)));
}

/** A word as it must be typed, for a command line that a message suggests. */
export function shellWord(word: string): string {
  if (isWindows()) return windowsWord(word);
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
