import type { Rerun } from "../../report/terminal/failures.js";
import { BY_NAME } from "../../util/known-secrets.js";
import { isSecretName, MASK, masked } from "../../util/secrets.js";
import { shellWord } from "./shell.js";

/** They choose what runs, which `--only` now does. */
const REPLACED = /^--(only|output|expose|force)(=|$)/;

function withoutSecrets(word: string): string {
  const [, start = "", name = "", value = word] = /^(--(?:input|var)=|-i)?(?!-)([^={[:]+=)(.*)$/s.exec(word) ?? [];
  if (isSecretName(name)) return start + name + MASK;
  const [, flag = "", json] = /^(--[\w-]+=)?\s*([{[].*)$/s.exec(value) ?? [];
  try {
    const parsed: unknown = JSON.parse(json ?? "");
    const hidden = BY_NAME.mask(undefined, parsed);
    return hidden === parsed ? word : start + name + flag + JSON.stringify(hidden);
  } catch {
    return value.includes("://") ? start + name + String(masked(value)) : word;
  }
}

/** The user's own command line, for `only` alone. `redact` hides the secrets that the run knows by their text. */
export function rerunCommand(args: readonly string[], only: string, redact: (text: string) => string): string {
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const kept: string[] = [];
  for (let i = 0; i < end; i++) {
    const replaced = REPLACED.exec(args[i]!);
    if (!replaced) kept.push(args[i]!);
    else if (!replaced[2]) i++;
  }
  const shown = (word: string): string => redact(withoutSecrets(word));
  const words = [...kept.map(shown), "--only", only, ...args.slice(end).map(shown)];
  // Started by npx or a package's script, the command is not on the user's own path.
  return [process.env.npm_command ? "npx millrace" : "millrace", ...words.map(shellWord)].join(" ");
}

export const rerun: Rerun = (only, redact) => [
  "to run just what failed (add --inspect to debug it):",
  rerunCommand(process.argv.slice(2), only, redact),
];
