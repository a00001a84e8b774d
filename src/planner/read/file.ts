import type { Source } from "../../formats/source.js";
import { parseJson } from "../../formats/syntax.js";
import type { Workload } from "../workload.js";
import { readFourLines } from "./four-lines.js";
import { isNumeric, linesOf, trimmed } from "./lines.js";
import { readStg, wordsOf } from "./stg.js";
import { readWfFormat } from "./wfformat.js";

const PIPELINE_KEY = /(^|[{,])[ \t]*["']?(pipeline|modules)["']? *:/m;
const FORMATS = "The planner reads four lines a task and then END, STG, WfFormat JSON, and millrace pipelines.";
/** How much of a file's start tells its format. */
const HEAD = 2 ** 16;

/** After the count comes the entry dummy, with 0 for its number and its time, or at least a line like a record. */
function isStg(text: string): boolean {
  const [count, id, time] = wordsOf(text);
  if (!isNumeric(count?.text) || !isNumeric(id?.text)) return false;
  return (id!.text === "0" && time?.text === "0") || /^\d+[ \t]+\S+[ \t]+\d/.test(text.slice(id!.at, id!.at + 200));
}

/** The `workflow` of JSON that is no millrace pipeline. */
function workflowIn(source: Source): unknown {
  const { text } = source;
  if (!/^\s*\{/.test(text) || !/"workflow"\s*:/.test(text)) return undefined;
  let root: Record<string, unknown>;
  try {
    root = JSON.parse(text) as typeof root;
  } catch {
    if (PIPELINE_KEY.test(text)) return undefined;
    // It is slower, but shows the place.
    root = parseJson(source) as typeof root;
  }
  return "pipeline" in root || "modules" in root ? undefined : root.workflow;
}

/** Reads a file in the format that its content shows. Gives `undefined` for a millrace pipeline, in code or not. */
export function readTaskFile(source: Source, isCode: boolean): Workload | undefined {
  const { text } = trimmed(source.text);
  const startsWithTask = isNumeric(linesOf(text.slice(0, HEAD))[1]?.text);
  const hasEnd = trimmed(text.slice(text.lastIndexOf("\n") + 1)).text === "END";
  if (hasEnd && startsWithTask) return readFourLines(source);
  if (isStg(text)) return readStg(source);
  const workflow = workflowIn(source);
  if (workflow !== undefined) return readWfFormat(source, workflow);
  if (isCode || PIPELINE_KEY.test(text)) return undefined;
  if (startsWithTask || /^END$/m.test(text) || hasEnd) return readFourLines(source);
  // Their reader has better guesses at what was meant.
  if (/\.(ya?ml|json)$/i.test(source.file) && text !== "") return undefined;
  return source.fail(0, `${text === "" ? "The file is empty." : "This is in no known format."} ${FORMATS}`);
}
