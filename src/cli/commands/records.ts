// The commands that look at recorded runs.
import { LOG_LEVELS } from "../../model/context.js";
import type { Command } from "../command.js";
import { flag } from "../flags/flag.js";
import { REPORT_FORMATS } from "../flags/formats.js";
import { addComparison, repeated, toCount, toNumber } from "../flags/parsers.js";
import { storeFlags } from "../flags/settings.js";
import { jsonFlag, projectFilter, RUN, selectionFlags, TASK } from "../flags/shared.js";

export function addRecordsCommands(program: Command): void {
  program
    .command("runs")
    .description("list the recorded runs, newest first")
    .flags(
      flag("--limit <n>", "at most this many (default: 20, or all with --json)", toNumber),
      jsonFlag(),
      projectFilter(),
      storeFlags(),
    )
    .examples("millrace runs --limit 5")
    .does(async () => (await import("../actions/runs.js")).showRuns);

  program
    .command("results")
    .description("list each instance of a task, with its config, outputs and metrics")
    .argument("<task>", TASK)
    .flags(
      flag("--format <format>", "how to print").choices(["table", "json", "csv"]).default("table"),
      jsonFlag("the same as --format json").conflicts("format"),
      flag("--sort <name>", "in order of an output, a swept value, a metric or time, the lowest first"),
      flag("--desc", "with --sort, the highest first"),
      flag("--limit <n>", "at most this many instances (default: all)", toCount),
      flag("--curves", "every stored point of each metric, in place of the outputs"),
      selectionFlags(
        flag(
          "--where <condition>",
          "only the instances that meet it, such as rate=0.1 or 'loss<0.5'; also != <= > >= (repeatable)",
          addComparison,
        ),
      ),
      storeFlags(),
    )
    .examples(
      "millrace results fit --where 'loss<0.5' --sort loss --limit 5",
      "millrace results fit --format csv > fit.csv",
    )
    .does(async () => (await import("../actions/results.js")).showResults);

  program
    .command("lineage")
    .description("list what a result came from, and which run computed each part")
    .argument("<task>", TASK)
    .flags(jsonFlag(), selectionFlags(), storeFlags())
    .examples('millrace lineage "fit[1]"')
    .does(async () => (await import("../actions/lineage.js")).showLineage);

  program
    .command("diff")
    .description("show what differs between two runs: inputs, code, files, outputs, metrics and time")
    .argument("[before]", `${RUN} (default: the run of the same pipeline before the latest)`)
    .argument("[after]", "the same (default: the latest run)")
    .flags(jsonFlag(), projectFilter(), storeFlags())
    .examples("millrace diff")
    .does(async () => (await import("../actions/diff.js")).showDiff);

  program
    .command("logs")
    .description("print a run's log lines, from all its workers in order of time")
    .argument("[run]", `${RUN}; a request's id; or a log folder or file (default: the latest run)`)
    .flags(
      flag("--worker <worker>", "only this worker, by number or resource (repeatable)", repeated),
      flag("--task <name>", "only this task, node or instance (repeatable)", repeated),
      flag("--log-level <level>", "the lowest level shown").choices(LOG_LEVELS).default("debug"),
      // These two have the short forms that tail has.
      flag("-n, --tail <n>", "only the last lines so far", toCount),
      flag("-f, --follow", "print new lines until the run ends"),
      jsonFlag("print the lines as they were written"),
      projectFilter(),
      storeFlags(),
      // For the panes of --tmux, which follow a file that may belong to no recorded run.
      flag("--while-exists <path>").hideHelp(),
    )
    .examples("millrace logs --task fit --log-level info --follow")
    .does(async () => (await import("../actions/logs.js")).showLogs);

  program
    .command("report")
    .description("write one web page on a run: its graph, timeline, sweeps and failures")
    .argument("[run]", `${RUN} (default: the latest run)`)
    .flags(
      flag(
        "--format <format>",
        "the page, or a Chrome trace for Perfetto; by default that of the ending of --out, else html",
      ).choices(REPORT_FORMATS),
      flag("-o, --out <file>", "the file to write, or - for stdout (default: report-ID.html, or trace-ID.json)"),
      projectFilter(),
      storeFlags(),
    )
    .examples("millrace report --out report.html", "millrace report --format trace")
    .does(async () => (await import("../actions/report.js")).writeReport);
}
