import { collectGarbage } from "../../records/gc/collect.js";
import type { GarbageKind, GarbageOptions, GarbageReport } from "../../records/gc/types.js";
import { rethrowPrintable } from "../../util/printable.js";
import { grouped, plural } from "../../util/text.js";
import { toJson } from "../print/json.js";
import { tableText } from "../print/table.js";
import { showBytes } from "../units.js";

const LABELS: Record<GarbageKind, string> = {
  results: "results",
  files: "large values and task folders",
  checkpoints: "checkpoints",
  runs: "run records with their logs",
  scratch: "abandoned scratch files",
};

function reportText(
  { removed, freedBytes, keptBytes, liveRuns }: GarbageReport,
  { dryRun, maxBytes }: GarbageOptions,
): string {
  const rows = Object.entries(removed)
    .filter(([, { count }]) => count > 0)
    .map(([kind, { count, bytes }]) => [LABELS[kind as GarbageKind], grouped(count), showBytes(bytes)]);
  const [freed, kept] = [showBytes(freedBytes), showBytes(keptBytes)];
  const lines = [
    rows.length === 0
      ? `Nothing to remove; the store holds ${kept}.`
      : tableText([[dryRun ? "would remove" : "removed", "count", "size"], ...rows]) +
        (dryRun ? `Would free ${freed} and leave ${kept}.` : `Freed ${freed}; ${kept} left.`),
  ];
  if (liveRuns > 0) lines.push(`Kept all that is used by ${plural(liveRuns, "run")} in progress.`);
  if (keptBytes > (maxBytes ?? Infinity))
    lines.push("That is above --max-size: the rest is in use, or was not selected.");
  return `${lines.join("\n")}\n`;
}

export async function collect({ json, ...options }: GarbageOptions & { json?: boolean }): Promise<void> {
  const report = await collectGarbage(options).catch(rethrowPrintable);
  process.stdout.write(json ? `${toJson(report)}\n` : reportText(report, options));
}
