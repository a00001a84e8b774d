import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, relative, resolve } from "node:path";
import { InvalidError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { messageOf } from "../../util/text.js";
import { errorCode } from "../../values/files.js";
import { shellWord } from "../print/shell.js";
import { STARTER } from "../starter.js";

/** The file of this name in the folder, or else in the closest one above it. */
function nearest(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : nearest(name, dirname(folder));
}

/** millrace loads either name anywhere, but in a CommonJS project tsc may refuse the imports of a `.ts` file. */
function fileNameIn(folder: string): string {
  const manifest = nearest("package.json", folder);
  const isEsm = manifest !== undefined && /"type"\s*:\s*"module"/.test(readFileSync(manifest, "utf8"));
  return !isEsm && nearest("tsconfig.json", folder) ? "pipeline.mts" : "pipeline.ts";
}

function writeStarter(path: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (cause) {
    throw new InvalidError(`Cannot make the folder ${dirname(path)}: ${messageOf(cause)}. Name another.`, { cause });
  }
  try {
    writeFileSync(path, STARTER, { flag: "wx" });
  } catch (cause) {
    const problem =
      errorCode(cause) === "EEXIST" ? "exists, and is left as it is" : `cannot be written: ${messageOf(cause)}`;
    throw new InvalidError(`${path} ${problem}. Name another folder, as in: millrace init demo`, { cause });
  }
}

function isInstalledFor(path: string): boolean {
  try {
    createRequire(resolve(path)).resolve("millrace/package.json");
    return true;
  } catch {
    return false;
  }
}

export async function init(folder: string): Promise<void> {
  const name = fileNameIn(resolve(folder));
  const path = join(folder, name);
  writeStarter(path);
  const steps: [command: string, remark?: string][] = [];
  if (relative(".", folder) !== "") steps.push([`cd ${shellWord(folder.startsWith("-") ? `./${folder}` : folder)}`]);
  if (!isInstalledFor(path)) steps.push(["npm install millrace", "it is not installed there yet"]);
  steps.push(
    [`npx millrace run ${name}`, "a second run comes from the cache"],
    ["npx millrace results fit", "each rate, with its loss"],
    ["npx millrace report", "a web page on the run"],
  );
  const width = Math.max(...steps.map(([command, remark]) => (remark ? command.length : 0)));
  const lines = [`Wrote ${path}. Next:`, ""];
  for (const [command, remark] of steps) lines.push(`  ${remark ? `${command.padEnd(width)}  # ${remark}` : command}`);
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
}
