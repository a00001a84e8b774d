// The command line. `commands/` declares each command, with flags from `flags/`. What a command does is in `actions/`,
// which read their input with `read/` and write with `print/`. An action is imported only once its command is chosen,
// so that help and mistakes load no engine. Results go to stdout and remarks to stderr. Commands, flags and exit codes
// are promised in `test/cli/surface.txt`, and may only be added to.
import { Command } from "./command.js";
import { addBackgroundCommands } from "./commands/background.js";
import { addRecordsCommands } from "./commands/records.js";
import { addPlan, addRun } from "./commands/run.js";
import { addServe } from "./commands/serve.js";
import { addStoreCommands } from "./commands/store.js";
import { addArgs, addCheck, addGraph, addInit, addList } from "./commands/write.js";
import { flag } from "./flags/flag.js";

const GROUPS = {
  "Write and run:": [addInit, addRun, addCheck, addGraph, addArgs, addList, addPlan],
  "Look at runs:": [addRecordsCommands],
  "Run in the background, or on a cluster:": [addBackgroundCommands, addServe],
  "Store and settings:": [addStoreCommands],
};

/** Every command, with its flags and its help. */
export function createProgram(version: string): Command {
  const program = new Command("millrace")
    .description("Run graphs of TypeScript tasks in parallel, and run again only what has changed.")
    .usage("<command> [options]")
    .version(version, "-V, --version", "print the version")
    .addHelpOption(flag("-h, --help").hideHelp())
    .enablePositionalOptions()
    // Whoever catches an error prints it.
    .configureOutput({ outputError: () => {} })
    .exitOverride();
  for (const [heading, adders] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    for (const add of adders) add(program);
  }
  return program
    .note("Add --help to a command to see its flags.")
    .examples("millrace init", "millrace run pipeline.ts");
}
