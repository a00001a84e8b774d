import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { savedIdIn } from "../../api/pipeline-file.js";
import { readArgsFile } from "../../config/args-file.js";
import { readText } from "../../config/read-text.js";
import type { Texts } from "../../run/index.js";
import { InvalidError } from "../../util/errors.js";
import { rethrowPrintable } from "../../util/printable.js";
import type { Pairs } from "../flags/parsers.js";

export interface InputFlags {
  readonly input?: Pairs;
  readonly args?: string[];
  /** Where `saved:ID` is looked up. */
  readonly store?: unknown;
}

/** The inputs of a run: those of `--input` over those in the files of `--args`, of which the last wins. */
export async function readInputs(flags: InputFlags): Promise<{ inputs: Record<string, unknown>; texts: Texts }> {
  const { args: files = [], input: pairs = [], store } = flags;
  const problems: string[] = [];
  const given: (readonly [name: string, value: unknown, text: string | undefined])[][] = [];
  for (const path of files) {
    const id = savedIdIn(path);
    if (id === undefined && /^[\w-]+$/.test(path) && !existsSync(path)) {
      problems.push(
        `--args ${path}: There is no file ${resolve(path)}. For a saved argument set, write saved:${path}.`,
      );
    } else if (id === undefined) {
      given.push(readArgsFile(path, problems));
    } else {
      const { resolveArgs } = await import("../../saved/args.js");
      const { inputs, texts } = await resolveArgs(store, id).catch(rethrowPrintable);
      given.push(Object.entries(inputs).map(([name, value]) => [name, value, texts.get(name)]));
    }
  }
  if (problems.length > 0) rethrowPrintable(new InvalidError(problems));
  given.push(pairs.map(([name, text]) => [name, readText(text).value, text]));
  const last = [...new Map(given.flat().map((entry) => [entry[0], entry])).values()];
  return {
    inputs: Object.fromEntries(last.map(([name, value]) => [name, value])),
    texts: new Map(last.flatMap(([name, , text]) => (text === undefined ? [] : [[name, text] as const]))),
  };
}
