import type { DryRunResult, PlannedInstance } from "../../model/result.js";
import { showConfig } from "../../util/known-secrets.js";
import { plural } from "../../util/text.js";

/** Instances of one node that share a reason are listed one by one only up to this many. */
const MOST_ALIKE = 3;
const MOST_LINES_A_NODE = 12;

function linesFor(task: string, instances: readonly PlannedInstance[]): [string, string][] {
  const byReason = new Map<string, PlannedInstance[]>();
  for (const instance of instances) {
    if (!byReason.has(instance.reason)) byReason.set(instance.reason, []);
    byReason.get(instance.reason)!.push(instance);
  }
  const lines = [...byReason].flatMap(([reason, alike]): [string, string][] =>
    alike.length > MOST_ALIKE
      ? [[`${task} (${plural(alike.length, "instance")})`, reason]]
      : alike.map(({ config }) => [`${task} ${showConfig(config)}`.trimEnd(), reason]),
  );
  if (lines.length <= MOST_LINES_A_NODE) return lines;
  return [
    ...lines.slice(0, MOST_LINES_A_NODE),
    [`${task} ...`, `${instances.length} instances in all; --json lists them`],
  ];
}

export function dryRunText({ cached, planned }: DryRunResult): string {
  const byTask = new Map<string, PlannedInstance[]>();
  for (const instance of planned) {
    if (!byTask.has(instance.task)) byTask.set(instance.task, []);
    byTask.get(instance.task)!.push(instance);
  }
  const lines = [...byTask].flatMap(([task, instances]) => linesFor(task, instances));
  const width = Math.min(
    48,
    lines.reduce((widest, [name]) => Math.max(widest, name.length), 0),
  );
  const certain = planned.filter((instance) => instance.certain).length;
  const perhaps = planned.length > certain ? `, ${planned.length - certain} might` : "";
  const summary =
    planned.length === 0 ? `Nothing would run; ${cached} cached.` : `${certain} would run${perhaps}, ${cached} cached.`;
  return [...lines.map(([name, reason]) => `${name.padEnd(width)}  ${reason}`), summary, ""].join("\n");
}
