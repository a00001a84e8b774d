import { readdirSync } from "node:fs";
import { basename, dirname, parse } from "node:path";
import { CONFIG_FILE } from "../config/settings.js";
import { closeTo } from "../util/text.js";
import type { Command } from "./command.js";
import { shellWord } from "./print/shell.js";

/** A command line that was refused. */
interface Refusal {
  readonly command: Command;
  /** The words after the command's name. */
  readonly words: readonly string[];
  readonly message: string;
}

const PIPELINE_FILE = /\.([mc]?[jt]s|ya?ml|json)(#.*)?$/i;

/** What other tools call something that `run` has. */
const HABITS: readonly (readonly [RegExp, string])[] = [
  [/^--(no-cache|fresh|clean|rerun)$/, "To run every task again, write --force all."],
  [/^(-v|--verbose|--debug)$/, "To see more log lines, write --log-level debug."],
  [/^(-j\d*|--jobs|--threads|--cores|--parallel)$/, "To say how many tasks run at once, write --workers N."],
  [/^(-o|--out)$/, "To keep the result in a file, write --json > result.json."],
];

const flagIn = (command: Command, long: string | undefined) => command.options.find((one) => one.long === long);
const unknownFlagIn = (message: string) => /^unknown option '([^=']*)(?:=(.*))?'/.exec(message) ?? [];

function beforeCommand({ command, words: [first = ""] }: Refusal): string | undefined {
  if (command.parent) return undefined;
  if (/^(version|-v)$/.test(first)) return "For the version: millrace --version";
  if (first.startsWith("-")) return "Flags go after the command, as in: millrace runs --store DIR";
  return PIPELINE_FILE.test(first) ? `To run it: millrace run ${shellWord(first)}` : undefined;
}

function oneDash({ command, words }: Refusal): string | undefined {
  const word = words.find((one) => flagIn(command, `-${one}`));
  return word && `Write -${word} with two dashes.`;
}

function habit({ command, message }: Refusal): string | undefined {
  const [, flag = ""] = unknownFlagIn(message);
  if (!flagIn(command, "--force")) return undefined;
  if (flag === "--dry-run" || flag === "-n") return "To see what would run: millrace run FILE --dry-run";
  return HABITS.find(([pattern]) => pattern.test(flag))?.[1];
}

function inputAsFlag({ command, words, message }: Refusal): string | undefined {
  if (!flagIn(command, "--input") || message.includes("Did you mean")) return undefined;
  const [, flag = "", joined] = unknownFlagIn(message);
  if (flag.startsWith("--")) {
    const next = words[words.indexOf(flag) + 1];
    const value = joined ?? (next === undefined || next.startsWith("--") ? "VALUE" : next);
    return `If it is an input of the pipeline, write --input ${shellWord(`${flag.slice(2)}=${value}`)}`;
  }
  const pair = /^too many arguments/i.test(message) && command.args.find((word) => /^\w+=/.test(word));
  return pair ? `Each input needs its own flag: --input ${shellWord(pair)}` : undefined;
}

function switchWithValue({ command, words, message }: Refusal): string | undefined {
  const at = words.findIndex(
    (word, i) => flagIn(command, word)?.isBoolean() && /^(true|false)$/.test(words[i + 1] ?? ""),
  );
  return at >= 0 && /^too many arguments/i.test(message) ? `${words[at]} takes no value.` : undefined;
}

function bareForce({ command, words, message }: Refusal): string | undefined {
  if (!flagIn(command, "--force") || !words.includes("--force")) return undefined;
  const next = words[words.indexOf("--force") + 1] ?? "-";
  const isBare =
    next.startsWith("-") || (PIPELINE_FILE.test(next) && /^(Name the file|missing required)/.test(message));
  return isBare ? "--force takes the name of a task. To run every task again, write --force all." : undefined;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => PIPELINE_FILE.test(name));
  } catch {
    return [];
  }
}

function missingFile({ command, message }: Refusal): string | undefined {
  const at = command.registeredArguments.findIndex((one) => one.name() === "file");
  const file = command.args[at]?.replace(/#.*/, "");
  if (!file || !message.startsWith("There is no file") || !message.includes(basename(file))) return undefined;
  const names = namesIn(dirname(file));
  const sameStem = names.find((name) => parse(name).name === parse(file).name);
  if (sameStem) return `Did you mean "${sameStem}"?`;
  return (
    closeTo(basename(file), names) ?? "Paths count from the working folder. For a pipeline to start from: millrace init"
  );
}

function notARun({ command, message }: Refusal): string | undefined {
  const [word] = command.args;
  if (word === undefined || !message.startsWith("There is no run") || message.includes("Did you mean"))
    return undefined;
  if (command.name() === "result") return `For what a task returned: millrace results ${shellWord(word)}`;
  if (command.name() === "logs") return `For the lines of a task: millrace logs --task ${shellWord(word)}`;
  const isOut = command.name() === "report" && /\.(html?|json)$/i.test(word);
  return isOut ? `To write that file: millrace report --out ${shellWord(word)}` : undefined;
}

function configSet({ command, message }: Refusal): string | undefined {
  const applies = command.name() === "config" && message.startsWith("too many arguments");
  return applies
    ? `This command only shows settings. Write them in ${CONFIG_FILE}, such as { "workers": 2 }.`
    : undefined;
}

const HINTS = [beforeCommand, oneDash, habit, bareForce, switchWithValue, inputAsFlag, missingFile, notARun, configSet];

/**
 * The lines that follow an error: what the user probably meant, which only the whole command line shows, or else for
 * a line that did not parse, how the command is used.
 */
export function hintsFor(program: Command, args: readonly string[], message: string, parsed: boolean): string[] {
  let [command, words, name] = [program, args, program.name()];
  for (let next; (next = command.commands.find((one) => one.name() === words[0]));)
    [command, words, name] = [next as Command, words.slice(1), `${name} ${next.name()}`];
  for (const hintFor of HINTS) {
    const hint = hintFor({ command, words, message });
    if (hint) return [hint];
  }
  if (parsed) return [];
  if (command.commands.length > 0) return [`For the commands: ${name} --help`];
  const aboutFlag = /^(unknown )?option/.test(message);
  const usage = aboutFlag ? [] : [`Usage: ${name} ${command.usage()}`, `Example: ${command.exampleLines[0]}`];
  return [...usage, `For its flags: ${name} --help`];
}
