import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { namesIn, settings } from "../flags/settings.js";
import { jsonFlag, PIPELINE, runFlags } from "../flags/shared.js";

export function addRunCommand(program: Command): void {
  program
    .command("run")
    .description("run a pipeline, and print its outputs")
    .usage("[options] <file>")
    // In MLPipeline's spelling, a flag may name the file, and the inputs after the first are words of their own.
    .argument("[file]", PIPELINE)
    .allowExcessArguments()
    .flags(
      runFlags(),
      group("What runs", flag("-n, --dry-run", "say what would run and why; run and store nothing")),
      group("Display", jsonFlag("print only the result object on stdout"), settings(...namesIn("Display"))),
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
    .does(async () => (await import("../actions/run.js")).runFile);
}
