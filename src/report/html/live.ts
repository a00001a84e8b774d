// What the page of `millrace serve` shows, made ready for it: a run, the end of its log, and two runs compared.
import { statSync } from "node:fs";
import { basename } from "node:path";
import type { LogLevel } from "../../model/context.js";
import type { Change, Difference, NamedChange, RunDiff, TaskDiff } from "../../records/diff/types.js";
import type { Field } from "../../records/format.js";
import { RunRecord } from "../../records/record.js";
import type { RecordedRun } from "../../records/runs.js";
import type { Store } from "../../store/store.js";
import { grouped, plural } from "../../util/text.js";
import { STYLE } from "../graph/svg-style.js";
import { logFilesIn } from "../logs/origin.js";
import type { ComparedRow, Comparison, LogView, RunView } from "../page/data.js";
import { number } from "../page/format.js";
import { LEVELS, LogFormat, parseWithFailures, textOf, type LogRecord } from "../terminal/log-format.js";
import { readRange } from "../terminal/log-tail.js";
import { styleOf } from "../terminal/style.js";
import { safeLine } from "../terminal/text.js";
import { runData } from "./run-page.js";

/** `bytes` are shared among the files, so that a log of any size costs the same. */
const LOG = { lines: 300, bytes: 4 * 2 ** 20, characters: 4000 };
const MOST_ROWS = 100;

export async function runView(store: Store, run: RecordedRun, version: string): Promise<RunView> {
  const record = await RunRecord.load(store, run.id);
  const { data, svg } = await runData(store, run, record);
  const pairs = (fields: readonly Field[] = []) =>
    fields.map(({ name, text }) => [safeLine(name), safeLine(text)] as const);
  return {
    version,
    page: data,
    graph: svg.replace(`<style>${STYLE}</style>`, ""),
    inputs: pairs(record.given?.inputs),
    outputs: pairs(record.returned),
    isService: run.kind === "service",
  };
}

function mentions({ level: _level, time: _time, ...fields }: LogRecord, words: string): boolean {
  return Object.values(fields).some((value) => textOf(value).toLowerCase().includes(words));
}

export function logView({ logDir }: RecordedRun, level: LogLevel, search: string): LogView {
  const [files, words] = [logFilesIn(logDir), search.toLowerCase()];
  const found: { record: LogRecord; source: string; time: number }[] = [];
  let isCut = false;
  for (const file of files) {
    const size = statSync(file, { throwIfNoEntry: false })?.size ?? 0;
    const from = Math.max(0, size - Math.ceil(LOG.bytes / files.length));
    // The first line may be cut, and the last unfinished.
    const lines = readRange(file, from, size - from)
      .toString()
      .split("\n")
      .slice(from > 0 ? 1 : 0, -1);
    const own: typeof found = [];
    let time = Infinity;
    while (lines.length > 0 && own.length < LOG.lines) {
      const record = parseWithFailures(lines.pop()!);
      time = Math.min(time, record.time ?? time);
      if (record.level >= LEVELS[level] && mentions(record, words))
        own.push({ record, source: basename(file, ".log"), time });
    }
    found.push(...own.reverse());
    isCut ||= from > 0 || lines.length > 0;
  }
  const format = new LogFormat(styleOf(false));
  const lines = found
    .sort((a, b) => a.time - b.time || 0)
    .slice(-LOG.lines)
    .map(({ record, source }) => {
      const text = format.whole(record, source);
      return { level: record.level, text: text.length > LOG.characters ? `${text.slice(0, LOG.characters)}…` : text };
    });
  return { lines, isCut: isCut || found.length > lines.length, hasFiles: files.length > 0 };
}

function sidesOf({ change, before, after }: Change): Pick<ComparedRow, "before" | "after"> {
  if (change === "added") return { before: "", after: after || "added" };
  if (change === "removed") return { before: before ?? "", after: "removed" };
  // A secret or a long value may read the same on both sides.
  return { before: before ?? "", after: after && after !== before ? after : "changed" };
}

function differenceRows({ kind, name, count, examples, mean }: Difference, task: TaskDiff): ComparedRow[] {
  if (kind === "instance") {
    const rows = examples.map(({ instance, config, change }) => ({
      label: instance,
      isExample: true,
      before: change === "removed" ? config || instance : "",
      after: change === "removed" ? "" : config || instance,
    }));
    return [{ label: `${plural(count, "instance")} ${name}`, before: "", after: "" }, ...rows];
  }
  const label = `${kind} ${name}`.trim();
  if (task.before.instances === 1 && task.after.instances === 1) return [{ label, ...sidesOf(examples[0]!) }];
  const means =
    mean && count > 1
      ? { before: `mean ${number(mean.before)}`, after: `mean ${number(mean.after)}` }
      : { before: "", after: "" };
  const detail = `in ${grouped(count)} of ${grouped(task.matched)}`;
  return [
    { label, detail, ...means },
    ...examples.map((one) => ({ label: one.instance, detail: one.config, isExample: true, ...sidesOf(one) })),
  ];
}

export function comparisonOf({ inputs, files, outputs, tasks, notCompared }: RunDiff): Comparison {
  const more = (count: number): ComparedRow[] =>
    count > 0 ? [{ label: `and ${grouped(count)} more`, before: "", after: "" }] : [];
  const named = (changes: readonly NamedChange[]): ComparedRow[] => [
    ...changes.slice(0, MOST_ROWS).map((change) => ({ label: change.name, ...sidesOf(change) })),
    ...more(changes.length - MOST_ROWS),
  ];
  const ofTask = (task: TaskDiff): ComparedRow[] => [
    ...(task.code ? [{ label: "code", before: "", after: task.code }] : []),
    ...task.differences.flatMap((difference) => differenceRows(difference, task)),
    ...more(task.unlisted),
  ];
  const safe = ({ label, detail = "", before, after, isExample }: ComparedRow): ComparedRow => ({
    label: safeLine(label),
    detail: safeLine(detail),
    before: safeLine(before),
    after: safeLine(after),
    isExample,
  });
  const groups = [
    { heading: "Inputs", rows: named(inputs) },
    { heading: "Files", rows: named(files) },
    { heading: "Outputs", rows: named(outputs) },
    ...tasks.map((task) => ({ heading: `Task ${safeLine(task.task)}`, rows: ofTask(task) })),
  ].filter(({ rows }) => rows.length > 0);
  const longest = tasks.toSorted((a, b) => b.before.ms + b.after.ms - a.before.ms - a.after.ms).slice(0, MOST_ROWS);
  const hidden =
    Math.max(groups.length, tasks.length) > MOST_ROWS
      ? [`Only ${MOST_ROWS} tasks are shown. "millrace diff --json" has them all.`]
      : [];
  return {
    groups: groups.slice(0, MOST_ROWS).map(({ heading, rows }) => ({ heading, rows: rows.map(safe) })),
    times: longest.map(({ task, before, after }) => ({
      task: safeLine(task),
      sides: [before, after].map(({ ms, ran, cached, instances }) => ({
        ms,
        detail: instances === 0 ? "not in this run" : `${grouped(ran)} ran, ${grouped(cached)} cached`,
      })),
    })),
    notes: [...notCompared.map((note) => safeLine(note, 1000)), ...hidden],
  };
}
