// The commands for the store, the settings and this machine.
import { InvalidArgumentError } from "commander";
import { SHAPES } from "../../bench/shapes.js";
import { SETTING_NAMES } from "../../config/settings.js";
import { ISOLATIONS } from "../../model/context.js";
import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { toNumber } from "../flags/parsers.js";
import { configFlag, settingFlags, storeFlags } from "../flags/settings.js";
import { fileFlags, inputFlags, jsonFlag, PIPELINE, replaceFlag, whereFlag } from "../flags/shared.js";
import { toAge, toBytes } from "../units.js";

const ID = "the id that it was saved under";
const kindFlag = () => flag("--kind <kind>", "which of the two, if both have the id").choices(["pipeline", "args"]);

const numbers = (text: string): number[] => text.split(",").map(toNumber);

function listOf(usage: string, description: string, choices: readonly string[]) {
  return flag(usage, description, (text) => {
    const items = text.split(",").map((item) => item.trim());
    if (items.every((item) => choices.includes(item))) return items;
    throw new InvalidArgumentError(`Give one or more of ${choices.join(", ")}, with commas between them.`);
  }).offers(choices);
}

export function addStoreCommands(program: Command): void {
  const saved = program
    .command("saved")
    .description("keep pipelines and argument sets in the store, by id")
    .note("saved:ID stands wherever the file of a pipeline does, and after --args.")
    .examples(
      "millrace saved add search pipeline.ts",
      "millrace saved add-args small --input size=10",
      "millrace run saved:search --args saved:small",
    );

  saved
    .command("add")
    .description("save a pipeline")
    .argument("<id>", "the id to save it under")
    .argument("<file>", PIPELINE)
    .flags(fileFlags(), replaceFlag(), storeFlags())
    .examples("millrace saved add search pipeline.ts --replace")
    .does(async () => (await import("../actions/saved.js")).addPipeline);

  saved
    .command("add-args")
    .description("save an argument set")
    .argument("<id>", "the id to save it under")
    .flags(inputFlags(), replaceFlag(), storeFlags())
    .examples("millrace saved add-args large --input size=100000")
    .does(async () => (await import("../actions/saved.js")).addArgs);

  saved
    .command("list")
    .description("list all that is saved")
    .flags(jsonFlag(), storeFlags())
    .examples("millrace saved list")
    .does(async () => (await import("../actions/saved.js")).list);

  saved
    .command("show")
    .description("print a pipeline or an argument set as JSON")
    .argument("<id>", ID)
    .flags(kindFlag(), storeFlags())
    .examples("millrace saved show search > search.json")
    .does(async () => (await import("../actions/saved.js")).show);

  saved
    .command("remove")
    .description("remove a pipeline or an argument set")
    .argument("<id>", ID)
    .flags(kindFlag(), storeFlags())
    .examples("millrace saved remove small")
    .does(async () => (await import("../actions/saved.js")).remove);

  program
    .command("gc")
    .description("free space in the store; safe beside running jobs")
    .flags(
      flag("--older-than <age>", "remove what no run has used for this long, such as 12h or 7d", toAge).as(
        "olderThanMs",
      ),
      flag("--max-size <size>", "remove the least recently used until the store fits, such as 10GB", toBytes).as(
        "maxBytes",
      ),
      flag("--task <name>", "remove the results and checkpoints of this task"),
      whereFlag(),
      flag("--run <id>", "remove this run's record and logs, and the results that no other run uses"),
      flag("-n, --dry-run", "say what would go; remove nothing"),
      jsonFlag(),
      storeFlags(),
    )
    .note(
      "--task and --run say where to look; --older-than and --max-size, how much of that goes. With none of them, only what nothing refers to goes.",
    )
    .examples("millrace gc --older-than 7d --max-size 10GB --dry-run")
    .does(async () => (await import("../actions/gc.js")).collect);

  program
    .command("config")
    .description("show the settings that a run would use, and where each comes from")
    .flags(jsonFlag(), configFlag(), group("Settings", settingFlags(...SETTING_NAMES)))
    .note(
      "A flag comes before a MILLRACE_ variable, that before .env, and that before the config file. --no-keep-going, --no-quiet and --no-tmux turn off what those have turned on. Secrets are shown as ***.",
    )
    .examples("millrace config --workers 2")
    .action(async (flags: Record<string, unknown>) => (await import("../actions/config.js")).showConfig(flags));

  program
    .command("bench")
    .description("measure millrace's throughput on this machine")
    .flags(
      listOf("--shape <list>", "the graphs to run", SHAPES).default(SHAPES, "all"),
      flag("--task-us <list>", "microseconds of work in a task", numbers).default([0], "0"),
      flag("-w, --workers <list>", "how many workers (default: one a usable core)", numbers),
      listOf("--isolation <list>", "where tasks run", ISOLATIONS).default(["thread"], "thread"),
      flag("--instances <n>", "the size of a graph (default: 100000, or fewer when tasks are long)", toNumber),
      flag("--repeats <n>", "runs of each combination; the median is shown", toNumber).default(3),
      flag("--durable", "store every result, in a temporary folder"),
      jsonFlag(),
    )
    .note("A list has commas between its items, and every combination is measured.")
    .examples("millrace bench --shape flat,tree --task-us 0,100 --workers 1,2")
    .does(async () => (await import("../actions/bench.js")).bench);
}
