import type { Source } from "../../formats/source.js";
import { plural } from "../../util/text.js";
import { link } from "../link.js";
import { quoted } from "../messages.js";
import type { PlanTask } from "../types.js";
import type { Workload } from "../workload.js";
import { isNumeric, linesOf, trimmed, type Line } from "./lines.js";

const LAYOUT = "Each task takes four lines: its name, minutes, group and dependencies. The last two may be empty.";

/** The lines of the tasks. Past a missing or extra line nothing can be read, so that ends the reading. */
function bodyOf(source: Source): Line[] {
  const lines = linesOf(source.text);
  const last = lines.at(-1)!;
  const hasEnd = last.text === "END";
  const body = hasEnd ? lines.slice(0, -1) : lines;
  if (hasEnd && body.length % 4 === 0) return body;

  const slip = body.findIndex((_, i) => i % 4 === 0 && !isNumeric(body[i + 1]?.text));
  if (body[slip]?.text === "END") {
    const extra = lines.slice(slip + 1).find(({ text }) => text !== "")!;
    source.report(extra.at, "There is text after END. Remove it, or move END to the last line.");
    return body.slice(0, slip);
  }
  if (hasEnd) {
    const where = slip < 0 ? "The last task is cut short here." : "A line is missing or extra here, or just above.";
    const count = `The line count is wrong: END follows ${plural(body.length, "line")}, which is no multiple of 4.`;
    return source.fail((body[slip] ?? last).at, `${count} ${where} ${LAYOUT}`);
  }
  source.report(last.at, "The file does not end with END. Add a last line that says END, in capitals.");
  return last.text.toUpperCase() === "END" && body.length % 4 === 1 ? body.slice(0, -1) : body;
}

function minutesIn({ text, at }: Line, name: string, source: Source): number {
  // In much of the world, 2.000 is two thousand.
  const minutes = /^\+?\d+(\.00?)?$/.test(text) ? Number(text) : 0;
  if (minutes === 0)
    source.report(
      at,
      `The duration of ${quoted(name)} must be a positive whole number of minutes, not ${quoted(text)}.`,
    );
  else if (!Number.isSafeInteger(minutes))
    source.report(at, `The duration of ${quoted(name)} is too large to be exact.`);
  return minutes;
}

/** Reads four lines a task, and then END. */
export function readFourLines(source: Source): Workload {
  const body = bodyOf(source);
  const lineOf = (task: number, field: number): Line => body[4 * task + field] ?? { text: "", at: body.at(-1)!.at };
  const tasks = Array.from({ length: Math.ceil(body.length / 4) }, (_, task): PlanTask => {
    const { text: name, at } = lineOf(task, 0);
    if (name === "") source.report(at, `The name of this task is blank. ${LAYOUT}`);
    const after = lineOf(task, 3).text.split(",");
    return {
      name,
      duration: minutesIn(lineOf(task, 1), name, source),
      phase: lineOf(task, 2).text || undefined,
      after: after.map((one) => trimmed(one).text).filter((one) => one !== ""),
    };
  });
  const jobs = link(
    tasks,
    (task, field, text) => source.report(lineOf(task, field === "name" ? 0 : 3).at, text),
    "group",
  );
  source.stopIfWrong();
  return { jobs, unit: "minutes", ticksPerUnit: 1, notes: [] };
}
