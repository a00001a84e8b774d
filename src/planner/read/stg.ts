import type { Source } from "../../formats/source.js";
import { plural } from "../../util/text.js";
import { link } from "../link.js";
import { quoted } from "../messages.js";
import type { PlanTask } from "../types.js";
import { checkCount, type Workload } from "../workload.js";
import type { Line } from "./lines.js";

const LAYOUT = "A record is a task's number, its time, how many predecessors it has, and their numbers.";
const COSTS = "This STG file has communication costs, which the planner does not model. Use the version without them.";

/** The words of a file, without its comments. */
export function* wordsOf(text: string): Generator<Line, undefined> {
  for (const { 0: word, index } of text.matchAll(/#.*|[^\s#]+/g)) if (word[0] !== "#") yield { text: word, at: index };
}

/** Whether the file is a row of whole records if each predecessor is followed by a cost. */
function hasCosts(text: string): boolean {
  const numbers = Array.from(wordsOf(text), (word) => Number(word.text));
  let at = 1;
  for (let id = 0; id <= numbers[0]! + 1; id++, at += 3 + 2 * numbers[at + 2]!) if (numbers[at] !== id) return false;
  return at === numbers.length;
}

/** Reads a graph of the Standard Task Graph Set: a count, then a record for each task, between two dummies. */
export function readStg(source: Source): Workload {
  const words = wordsOf(source.text);
  let at = 0;
  const fail = (message: string): never => source.fail(at, hasCosts(source.text) ? COSTS : message);
  const next = (what: string): number => {
    const word = words.next().value ?? fail(`The file ends before ${what}. Check the count on its first line.`);
    at = word.at;
    if (/^\d{1,15}$/.test(word.text)) return Number(word.text);
    return fail(`Expected ${what}, a whole number of up to 15 digits, but found ${quoted(word.text)}. ${LAYOUT}`);
  };
  const count = next("the number of tasks");
  checkCount(count);
  const tasks: PlanTask[] = [];
  const places: number[] = [];
  const problems: [at: number, message: string][] = [];
  for (let id = 0; id <= count + 1; id++) {
    if (next(`the record of task ${id}`) !== id) fail(`Expected the record of task ${id} here. ${LAYOUT}`);
    const place = at;
    const duration = next(`the time of task ${id}`);
    const after: string[] = [];
    for (let left = next(`the number of predecessors of task ${id}`); left > 0; left--)
      after.push(String(next(`a predecessor of task ${id}`)));
    if (id > 0 && id <= count) {
      tasks.push({ name: String(id), duration, after: after.filter((name) => name !== "0") });
      places.push(place);
    } else if (duration > 0 || (id === 0 && after.length > 0)) {
      const rule = id === 0 ? "entry, so it has no time and no predecessors" : "exit, so its time must be 0";
      problems.push([place, `Task ${id} is the dummy ${rule}. The count on the first line leaves out both dummies.`]);
    }
  }
  const extra = words.next().value;
  at = extra?.at ?? at;
  if (extra) fail(`The first line announces ${plural(count, "task")} and two dummies, but more follows them.`);
  for (const problem of problems) source.report(...problem);
  const jobs = link(tasks, (task, _, message) => source.report(places[task]!, message));
  source.stopIfWrong();
  return { jobs, unit: "minutes", ticksPerUnit: 1, notes: [] };
}
