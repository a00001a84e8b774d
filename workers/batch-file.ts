// On Windows, `npm` and the commands that it installs are batch files. Node neither finds nor starts those without a
// shell, and its `shell` option quotes nothing.
import { delimiter, extname, resolve } from "node:path";
import { statOf } from "../src/values/file-digests.js";

const STARTABLE = [".com", ".exe", ".bat", ".cmd"];

export interface Command {
  readonly file: string;
  readonly args: string[];
  /** Whether the arguments are quoted already. */
  readonly isVerbatim?: boolean;
}

function find(program: string, cwd: string, searchPath: string): string | undefined {
  const folders = /[\\/]/.test(program) ? [""] : ["", ...searchPath.replaceAll('"', "").split(delimiter)];
  const endings = STARTABLE.includes(extname(program).toLowerCase()) ? [""] : STARTABLE;
  return folders
    .flatMap((folder) => endings.map((ending) => resolve(cwd, folder, program + ending)))
    .find((path) => statOf(path)?.isFile());
}

/** Between quotes, cmd.exe takes all else as text, however often the batch file passes it on. */
function quoted(word: string): string {
  const [sign] = /["%\r\n]/.exec(word) ?? [];
  if (sign)
    throw new Error(
      `it is a batch file, and cmd.exe would act on the ${JSON.stringify(sign)} in ${JSON.stringify(word)}. ` +
        "Pass that text in a file or a variable, or start the program that the batch file starts.",
    );
  // Backslashes before the closing quote would escape it.
  return /^[\w@+:./\\-]+$/.test(word) ? word : `"${word.replace(/\\+$/, "$&$&")}"`;
}

/** What to start on Windows for `program`. */
export function windowsCommand(program: string, args: string[], cwd: string, env: NodeJS.ProcessEnv): Command {
  const file = find(program, cwd, env.PATH ?? "");
  if (!file || !/\.(bat|cmd)$/i.test(file)) return { file: program, args };
  const line = [file, ...args].map(quoted).join(" ");
  // No AutoRun commands, no expansion of !NAME!, and only the outer quotes are taken off.
  return { file: process.env.ComSpec ?? "cmd.exe", args: ["/d", "/v:off", "/s", "/c", `"${line}"`], isVerbatim: true };
}
