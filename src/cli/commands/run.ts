// The commands that run a pipeline here, or plan its run.
import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { namesIn, settings, storeFlags } from "../flags/settings.js";
import { fileFlags, inputFlags, jsonFlag, PIPELINE, runFlags } from "../flags/shared.js";
import { logErrors } from "../print/error-log.js";

export function addRun(program: Command): void {
  program
    .command("run")
    .description("run a pipeline, and print its outputs")
    .usage("[options] <file>")
    // In MLPipeline's spelling, a flag may name the file, and the inputs after the first are words of their own.
    .argument("[file]", PIPELINE)
    .allowExcessArguments()
    .flags(
      runFlags(),
      group(
        "What runs",
        flag("-n, --dry-run", "say what would run and why; run and store nothing"),
        flag("--watch", "run again whenever a file that the run depends on changes"),
        flag("--inspect [port]", "stop in a debugger, in what --only names (default port: 9229; 0 for any)"),
      ),
      group(
        "Display",
        jsonFlag("print only the result object on stdout"),
        flag("--ui", "show the run live in a browser"),
        settings(...namesIn("Display")),
      ),
      flag("-f, --file <file>").hideHelp(),
      flag("--inputs [name=value...]").hideHelp(),
      // MLPipeline needs this to read its second spelling, which is recognised here without it.
      flag("-b, --flawed_yaml").hideHelp(),
    )
    .note(
      "A variable or the config file can stand in for most flags: see millrace config --help. MLPipeline's --file, --inputs and -b work too.",
    )
    .examples(
      "millrace run pipeline.ts --input size=1000 --workers 2",
      "millrace run pipeline.ts --force fit+ --dry-run",
    )
    .does(
      async () => (await import("../actions/run.js")).runFile,
      async (command) => command.opts().watch === true && (await import("../watch/start.js")).startWatching(command),
    );
}

export function addPlan(program: Command): void {
  const command = program
    .command("plan")
    .description("find the shortest schedule on a number of cores, and run nothing")
    .usage("[options] --cores <n> <file>")
    .argument("[file]", "four lines a task, STG, WfFormat JSON, or a pipeline, named as for run")
    .flags(
      flag("--cores <n>", "how many tasks may run at once; a list or range, such as 1,2,4 or 1-8, compares them"),
      flag("--time-limit <seconds>", "for reading and all core counts together (default: 10, or none with --budget)"),
      flag("--budget <steps>", "the steps of search for each core count; alone, it makes the result repeatable"),
      flag("--seed <n>", "seeds the search's random choices (default: 0)"),
      jsonFlag(),
      flag("-o, --out <file>", "also draw the plan as a timeline, in this .html file"),
      flag("--no-fold", "print a row for every minute, even of a long plan"),
      flag("--error-log <file>", "also append errors to this file, with time and level"),
      group("For a pipeline", inputFlags(), fileFlags(), storeFlags()),
      flag("--pipeline <file>").hideHelp(),
      flag("--cpu_cores <n>").conflicts("cores").hideHelp(),
    )
    .note(
      "A pipeline is planned from the durations that its runs have recorded. The spelling --pipeline=FILE --cpu_cores=N works too.",
    )
    .examples(
      "millrace plan pipeline.ts --cores 2 --out plan.html",
      "millrace plan pipeline.ts --input size=1000 --cores 1-8",
    )
    .does(async () => (await import("../actions/plan.js")).planFile);
  command.exitOverride((error) => {
    const { errorLog } = command.opts<{ errorLog?: string }>();
    if (error.exitCode !== 0) logErrors(errorLog, [error.message.replace(/^error: /, "")]);
    throw error;
  });
}
