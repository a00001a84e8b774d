import { diffRuns } from "../../records/diff/diff.js";
import type { Change, Difference, NamedChange, RunDiff, TaskDiff, TaskSide } from "../../records/diff/types.js";
import type { StoreOptions } from "../../records/types.js";
import { exactTime } from "../../report/terminal/time.js";
import { printable, rethrowPrintable } from "../../util/printable.js";
import { grouped, plural } from "../../util/text.js";
import { tableText } from "../print/table.js";
import { showTime } from "../units.js";

const MOST_LISTED = 20;

/** A secret or a long value may read the same on both sides. */
function changeText({ change, before, after }: Change): string {
  if (change !== "changed") return [change, before ?? after].filter(Boolean).join(" ");
  return before && after && before !== after ? `${before} -> ${after}` : "changed";
}

function section(heading: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? ["", heading, ...lines.map((line) => `  ${line}`)] : [];
}

function changeLines(changes: readonly NamedChange[]): string[] {
  const lines = changes.slice(0, MOST_LISTED).map((change) => `${change.name}: ${changeText(change)}`);
  return changes.length > MOST_LISTED ? [...lines, `and ${grouped(changes.length - MOST_LISTED)} more`] : lines;
}

function differenceLines(
  { kind, name, count, examples, isUniform, mean }: Difference,
  { matched, before, after }: TaskDiff,
): string[] {
  const named = examples.map(({ instance, config }) => (config ? `${instance} (${config})` : instance));
  const more = count > examples.length ? [`and ${grouped(count - examples.length)} more`] : [];
  if (kind === "instance") return section(`${plural(count, "instance")} ${name}`, [...named, ...more]).slice(1);
  const subject = kind === "state" ? kind : `${kind} ${name}`;
  const texts = examples.map(changeText);
  if (before.instances === 1 && after.instances === 1) return [`${subject}: ${texts[0]!}`];
  const share =
    count === matched && count > 1 ? `in all ${grouped(count)}` : `in ${grouped(count)} of ${grouped(matched)}`;
  if (isUniform && count === matched && count > 1) return [`${subject}: ${texts[0]!}, ${share}`];
  if (isUniform) return section(`${subject}: ${texts[0]!}, ${share}`, [...named, ...more]).slice(1);
  const rounded = (value: number): number => Number(value.toPrecision(6));
  const average = mean && count > 1 ? `, on average ${rounded(mean.before)} -> ${rounded(mean.after)}` : "";
  const lines = named.map((instance, i) => `${instance}: ${texts[i]!}`);
  return section(`${subject}: differs ${share}${average}`, [...lines, ...more]).slice(1);
}

function taskLines(task: TaskDiff): string[] {
  return section(`task ${task.task}`, [
    ...(task.code ? [`code: ${task.code}`] : []),
    ...task.differences.flatMap((difference) => differenceLines(difference, task)),
    ...(task.unlisted > 0 ? [`and ${plural(task.unlisted, "more difference")}`] : []),
  ]);
}

function timeLines({ before, after, tasks }: RunDiff): string[] {
  const cell = ({ instances, ran, cached, ms }: TaskSide): string =>
    instances === 0 ? "-" : `${exactTime(ms)} (${grouped(ran)} ran, ${grouped(cached)} cached)`;
  const gap = (task: TaskDiff): number => Math.abs(task.after.ms - task.before.ms);
  const shown = new Set(tasks.toSorted((a, b) => gap(b) - gap(a)).slice(0, MOST_LISTED));
  const rows = tasks
    .filter((task) => shown.has(task))
    .map((task) => [`  ${task.task}`, cell(task.before), cell(task.after)]);
  const whole = ["  the whole run", exactTime(before.ms), exactTime(after.ms)];
  return [
    "",
    ...tableText([["time", "before", "after"], whole, ...rows])
      .trimEnd()
      .split("\n"),
  ];
}

function diffText(diff: RunDiff): string {
  const heads = (["before", "after"] as const).map((side) => {
    const { id, name, state, startedAt } = diff[side];
    return [side, id, name, state, showTime(new Date(startedAt))];
  });
  const found = [
    ...section("inputs", changeLines(diff.inputs)),
    ...section("files", changeLines(diff.files)),
    ...diff.tasks.flatMap(taskLines),
    ...section("outputs", changeLines(diff.outputs)),
  ];
  const none = diff.notCompared.length > 0 ? "Nothing differs in what could be compared." : "Nothing differs but time.";
  const lines = [
    ...(found.length > 0 ? found : ["", none]),
    ...timeLines(diff),
    ...section("not compared", diff.notCompared),
  ];
  return tableText(heads) + lines.map((line) => `${printable(line)}\n`).join("");
}

export async function showDiff(
  before: string | undefined,
  after: string | undefined,
  { json, ...options }: StoreOptions & { project?: string; json?: boolean },
): Promise<void> {
  const diff = await diffRuns(before, after, options).catch(rethrowPrintable);
  process.stdout.write(json ? `${printable(JSON.stringify(diff))}\n` : diffText(diff));
}
