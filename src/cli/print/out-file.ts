import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, extname } from "node:path";
import { InvalidError } from "../../util/errors.js";
import { messageOf, show } from "../../util/text.js";
import { showBytes } from "../units.js";
import { remark } from "./remark.js";

/** The value of `--out` that stands for stdout. */
export const STDOUT = "-";

const ENDINGS = {
  html: [".html", ".htm"],
  trace: [".json"],
  text: [".txt"],
  svg: [".svg"],
  dot: [".dot", ".gv"],
  mermaid: [".mmd"],
};
type Format = keyof typeof ENDINGS;

export const endingsOf = (formats: readonly Format[]): string[] => formats.flatMap((format) => ENDINGS[format]);

/** The one of `formats` that the ending of a file's name stands for. */
export function formatOf<F extends Format>(file: string, formats: readonly F[]): F | undefined {
  return formats.find((format) => ENDINGS[format].includes(extname(file).toLowerCase()));
}

/** Another ending is refused, as a slip would overwrite a source file. */
export function checkEnding(file: string, format: Format, problems: string[]): void {
  if (!formatOf(file, [format]))
    problems.push(`--out must name a file that ends in ${ENDINGS[format][0]}, not ${show(file)}.`);
}

export function writeOut(file: string, text: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  } catch (cause) {
    throw new InvalidError(`Cannot write ${show(file)}: ${messageOf(cause)}. Give --out another place.`, { cause });
  }
  remark(`Wrote ${file} (${showBytes(Buffer.byteLength(text))})`);
}
