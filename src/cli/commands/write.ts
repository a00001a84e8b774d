// The commands that help to write a pipeline. None of them runs it.
import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { GRAPH_FORMATS } from "../flags/formats.js";
import { settings, storeFlags } from "../flags/settings.js";
import { fileFlags, inputFlags, jsonFlag, PIPELINE } from "../flags/shared.js";

export function addInit(program: Command): void {
  program
    .command("init")
    .description("write a small pipeline to start from")
    .argument("[folder]", "where to write it; made if it is missing", ".")
    .note("It writes one file, and never over another. The examples of the other commands work on that file.")
    .examples("millrace init", "millrace init experiments")
    .action(async (folder: string) => (await import("../actions/init.js")).init(folder));
}

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("report all that is wrong with a pipeline, and run nothing")
    .argument("<file>", PIPELINE)
    .flags(fileFlags(), storeFlags())
    .settingsOnlyIfSaved()
    .examples("millrace check pipeline.ts")
    .does(async () => (await import("../actions/check.js")).checkFile);
}

export function addGraph(program: Command): void {
  program
    .command("graph")
    .description("draw a pipeline or workflow with what is cached, and run nothing")
    .argument("<file>", PIPELINE)
    .flags(
      flag("--format <format>", "by default that of the ending of --out, else text").choices(GRAPH_FORMATS),
      flag("-o, --out <file>", "the file to write (default: -, for stdout)"),
      flag("--expanded", "draw each instance of a sweep, and the nodes of a workflow's pipelines"),
      flag("--no-cache", "leave out what is cached"),
      storeFlags(),
      // Context values are part of what is cached.
      group("Inputs", inputFlags(), settings("context"), fileFlags()),
    )
    .examples(
      "millrace graph pipeline.ts",
      "millrace graph pipeline.ts --input size=1000 --expanded --out pipeline.svg",
    )
    .does(async () => (await import("../actions/graph.js")).drawFile);
}

export function addArgs(program: Command): void {
  program
    .command("args")
    .description("print a JSON template of a pipeline's inputs, for --args")
    .argument("<file>", PIPELINE)
    .flags(fileFlags(), storeFlags())
    .settingsOnlyIfSaved()
    .note('Replace each { "$unset": ... } with a value, or leave it to give none.')
    .examples("millrace args pipeline.ts > args.json", "millrace run pipeline.ts --args args.json")
    .does(async () => (await import("../actions/args.js")).printTemplate);
}

export function addList(program: Command): void {
  program
    .command("list")
    .description("list tasks and pipelines, with their ports and descriptions")
    .argument("[file]", "a module that exports tasks, pipelines or registries (default: what installed packages offer)")
    .flags(jsonFlag())
    .examples("millrace list pipeline.ts")
    .does(async () => (await import("../actions/list.js")).list);
}
