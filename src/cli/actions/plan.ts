import { loadDescribed, loadPipeline, type FileFlags } from "../../api/pipeline-file.js";
import { MOST_CORE_COUNTS, planWith, type Finder } from "../../api/planner.js";
import { seriesRows, tableLines } from "../../planner/table.js";
import type { PlanResult } from "../../planner/types.js";
import { InvalidError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { messageOf, show } from "../../util/text.js";
import { logErrors } from "../print/error-log.js";
import { checkEnding, writeOut } from "../print/out-file.js";
import { remark, warn } from "../print/remark.js";
import { reserveStdout } from "../print/stdout.js";
import { tableText } from "../print/table.js";
import { readInputs, type InputFlags } from "../read/inputs.js";

interface PlanFlags extends FileFlags, InputFlags {
  readonly pipeline?: string;
  readonly cores?: string;
  readonly cpu_cores?: string;
  readonly timeLimit?: string;
  readonly budget?: string;
  readonly seed?: string;
  readonly json?: boolean;
  readonly out?: string;
  readonly fold: boolean;
  readonly errorLog?: string;
  readonly store?: string;
}

/** Reads `4`, `1,2,4`, `1-8` or a mix of them. */
function readCores({ cores, cpu_cores }: PlanFlags, problems: string[]): number[] {
  const [flag, text] = cpu_cores === undefined ? ["--cores", cores] : ["--cpu_cores", cpu_cores];
  const refuse = (problem: string): number[] => (problems.push(problem), []);
  if (text === undefined) return refuse("Say how many cores there are, as in --cores 4.");
  const counts: number[] = [];
  for (const part of text.split(",")) {
    const [, first = "0", last = first] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(part.trim()) ?? [];
    const [low, high] = [Number(first), Number(last)];
    if (low < 1 || high < low)
      return refuse(`${flag} must be a whole number, 1 or more, a list (1,2,4) or a range (1-8), not ${show(text)}.`);
    if (counts.length + high - low >= MOST_CORE_COUNTS)
      return refuse(`${flag} takes up to ${MOST_CORE_COUNTS} counts. List some of them, as in 1,10,100,1000.`);
    for (let count = low; count <= high; count++) counts.push(count);
  }
  return counts;
}

function* jsonLines(plans: readonly PlanResult[], isList: boolean): Generator<string> {
  const separator = (i: number, { length }: readonly unknown[]): string => (i < length - 1 ? "," : "");
  if (isList) yield "[";
  for (const [i, { schedule, ...summary }] of plans.entries()) {
    yield `${printable(JSON.stringify(summary)).slice(0, -1)},"schedule":[`;
    for (const [j, entry] of schedule.entries()) yield `  ${printable(JSON.stringify(entry))}${separator(j, schedule)}`;
    yield `]}${separator(i, plans)}`;
  }
  if (isList) yield "]";
}

/** Keeps pace with the reader, and stops when that does. */
async function printLines(print: ReturnType<typeof reserveStdout>, lines: Iterable<string>): Promise<void> {
  let text = "";
  for (const line of lines) {
    text += `${line}\n`;
    if (text.length < 2 ** 16) continue;
    if (await new Promise((resolve) => print(text, resolve))) return;
    text = "";
  }
  print(text);
}

async function printPlans(argument: string | undefined, flags: PlanFlags): Promise<void> {
  const problems: string[] = [];
  const file = argument ?? flags.pipeline;
  if (!file) problems.push("Name the file to plan, as in: millrace plan tasks.txt --cores 2");
  if (argument !== undefined && flags.pipeline !== undefined)
    problems.push("Name one file, with --pipeline or without.");
  const cores = readCores(flags, problems);
  const numberIn = (flag: string, text: string | undefined, isWhole: boolean): number | undefined => {
    if (text === undefined) return undefined;
    const value = text.trim() === "" ? NaN : Number(text);
    if (!(value >= 0) || (isWhole && !Number.isSafeInteger(value)))
      problems.push(
        `${flag} must be ${isWhole ? "a whole number" : "a number of seconds"}, 0 or more, not ${show(text)}.`,
      );
    return value;
  };
  const seconds = numberIn("--time-limit", flags.timeLimit, false);
  const [budget, seed] = [numberIn("--budget", flags.budget, true), numberIn("--seed", flags.seed, true)];
  if (flags.out !== undefined) checkEnding(flags.out, "html", problems);
  if (flags.out !== undefined && cores.length > 1)
    problems.push("--out draws one plan. Give one count, as in --cores 4.");
  if (problems.length > 0) throw new InvalidError(problems);

  // What a module or a body prints is no part of the plan.
  const print = reserveStdout();
  const { store } = flags;
  const { inputs, texts } = await readInputs(flags);
  const finder: Finder = {
    named: (name) => loadPipeline(name, flags),
    described: (source) => loadDescribed(source, flags),
    texts,
    warn,
    pipelineOptions: (["input", "args", "tasks", "var"] as const).flatMap((name) => (flags[name] ? `--${name}` : [])),
  };
  const options = { cores, timeLimitMs: seconds && seconds * 1000, budget, seed, inputs, store };
  // The time limit began with the process.
  const plans = await planWith(file, options, finder, 0);
  if (flags.out !== undefined) {
    const { makeReport } = await import("../../report/html/main.js");
    writeOut(flags.out, (await makeReport(plans[0])).text);
  }
  const isList = /[,-]/.test(flags.cores ?? flags.cpu_cores!);
  if (flags.json) return printLines(print, jsonLines(plans, isList));
  if (isList) print(tableText(seriesRows(plans)));
  else await printLines(print, tableLines(plans[0]!, flags.fold));
  for (const note of plans[0]!.notes) remark(note);
}

export async function planFile(argument: string | undefined, flags: PlanFlags): Promise<void> {
  try {
    await printPlans(argument, flags);
  } catch (error) {
    logErrors(flags.errorLog, (error as Partial<InvalidError> | undefined)?.problems ?? [messageOf(error)]);
    throw error;
  }
}
