import type { Command } from "commander";
import { plural } from "../model/text.js";
import type { GarbageKind, GarbageOptions, GarbageReport } from "../records/gc/types.js";
import { toJson } from "./json.js";
import { addStoreFlag } from "./reading.js";
import { rethrowPrintable, tableText } from "./table.js";
import { showBytes, toAge, toBytes } from "./units.js";

interface Flags extends Omit<GarbageOptions, "olderThanMs" | "maxBytes"> {
  readonly olderThan?: number;
  readonly maxSize?: number;
  readonly json?: boolean;
}

const LABELS: Record<GarbageKind, string> = {
  results: "results",
  files: "large values and task folders",
  checkpoints: "checkpoints",
  runs: "run records with their logs",
  scratch: "abandoned scratch files",
};

const HELP = `
--task and --run say where to look; --older-than and --max-size, how much of
that goes. With none of them, only what nothing refers to goes.

Example:
  millrace gc --older-than 7d --max-size 10GB --dry-run`;

export function addGcCommand(program: Command): void {
  const command = program
    .command("gc")
    .description("free space in the store; safe beside running jobs")
    .option("--older-than <age>", "remove what no run has used for this long, such as 12h or 7d", toAge)
    .option("--max-size <size>", "remove the least recently used until the store fits, such as 10GB", toBytes)
    .option("--task <name>", "remove the results and checkpoints of this task")
    .option("--run <id>", "remove this run's record and logs, and the results that no other run uses")
    .option("-n, --dry-run", "say what would go; remove nothing")
    .option("--json", "print JSON");
  addStoreFlag(command).addHelpText("after", HELP).action(collect);
}

function reportText({ removed, freedBytes, keptBytes, liveRuns }: GarbageReport, { dryRun, maxSize }: Flags): string {
  const rows = Object.entries(removed)
    .filter(([, { count }]) => count > 0)
    .map(([kind, { count, bytes }]) => [LABELS[kind as GarbageKind], count.toLocaleString("en-US"), showBytes(bytes)]);
  const [freed, kept] = [showBytes(freedBytes), showBytes(keptBytes)];
  const lines = [
    rows.length === 0
      ? `Nothing to remove; the store holds ${kept}.`
      : tableText([[dryRun ? "would remove" : "removed", "count", "size"], ...rows]) +
        (dryRun ? `Would free ${freed} and leave ${kept}.` : `Freed ${freed}; ${kept} left.`),
  ];
  if (liveRuns > 0) lines.push(`Kept all that is used by ${plural(liveRuns, "run")} in progress.`);
  if (keptBytes > (maxSize ?? Infinity))
    lines.push("That is above --max-size: the rest is in use, or was not selected.");
  return `${lines.join("\n")}\n`;
}

async function collect(flags: Flags): Promise<void> {
  const { olderThan, maxSize, json, ...options } = flags;
  const { collectGarbage } = await import("../records/gc/collect.js");
  const report = await collectGarbage({ ...options, olderThanMs: olderThan, maxBytes: maxSize }).catch(
    rethrowPrintable,
  );
  process.stdout.write(json ? `${toJson(report)}\n` : reportText(report, flags));
}
