import { existsSync } from "node:fs";
import { InvalidError } from "../../util/errors.js";
import { messageOf, show } from "../../util/text.js";
import { addInput, type Pairs } from "../flags/parsers.js";

/** MLPipeline's way to give the file and the inputs. */
export interface MLPipelineFlags {
  readonly file?: string;
  readonly input?: Pairs;
  readonly inputs?: string[] | true;
  readonly flawed_yaml?: boolean;
  /** Commander gives it whichever word follows, which may be the file. */
  readonly inspect?: unknown;
}

/** Sorts the words of a command line into the file and the inputs, as `-i a=1 b=2` leaves both among them. */
export function fileAndInputs<Flags extends MLPipelineFlags>(
  words: readonly string[],
  given: Flags,
): [file: string, flags: Omit<Flags, "file" | "inputs" | "flawed_yaml">] {
  const { file: named, inputs, flawed_yaml: _ignored, ...flags } = given;
  const { inspect } = given;
  const isPort = typeof inspect === "string" && /^\d+$/.test(inspect);
  const swallowed = typeof inspect === "string" && !isPort ? [inspect] : [];
  const all = [...words, ...swallowed, ...(Array.isArray(inputs) ? inputs : [])];
  const takesPairs = inputs !== undefined || flags.input !== undefined;
  const isPair = (word: string): boolean => takesPairs && word.includes("=") && !existsSync(word.replace(/#\w+$/, ""));
  const [file, extra] = [...(named === undefined ? [] : [named]), ...all.filter((word) => !isPair(word))];
  if (file === undefined) throw new InvalidError("Name the file to run, as in: millrace run pipeline.ts");
  if (extra !== undefined)
    throw new InvalidError(
      `Too many arguments: ${show(extra)}. Name one file, and write inputs as --input name=value.`,
    );
  const input = all.filter(isPair).reduce((earlier: Pairs, pair) => {
    try {
      return addInput(pair, earlier);
    } catch (error) {
      throw new InvalidError(`The input ${show(pair)} is invalid. ${messageOf(error)}`);
    }
  }, flags.input ?? []);
  return [file, { ...flags, input, ...(typeof inspect === "string" && { inspect: isPort ? Number(inspect) : true }) }];
}
