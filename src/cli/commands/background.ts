// The commands that run in the background, or on a cluster.
import { isSetting, isTakenBy } from "../../config/settings.js";
import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { toNumber } from "../flags/parsers.js";
import { configFlag, namesIn, settingFlags, settings, storeFlags } from "../flags/settings.js";
import { fileFlags, jsonFlag, PIPELINE, replaceFlag, RUN, runFlags, workerFlags } from "../flags/shared.js";
import { toAge } from "../units.js";

export function addBackgroundCommands(program: Command): void {
  program
    .command("submit")
    .description("start a run that outlives this terminal, and print its id")
    .argument("<file>", PIPELINE)
    .flags(runFlags(), group("Display", jsonFlag('print { "runId": ... }')))
    .examples("millrace submit pipeline.ts --input size=1000 --name trial")
    .does(async () => (await import("../actions/submit.js")).submitFile);

  program
    .command("status")
    .description("say how a run is doing")
    .argument("[run]", `${RUN} (default: the latest run, and all that are going)`)
    .flags(jsonFlag(), storeFlags())
    .examples("millrace status", "millrace status trial --json")
    .does(async () => (await import("../actions/status.js")).showStatus);

  program
    .command("result")
    .description("print the outputs of a submitted run, and exit as it did")
    .argument("<run>", `${RUN}, which stands for the latest run of that name`)
    .flags(
      flag("--wait", "wait for the run to end (without it, a run that is going gives exit code 3)"),
      jsonFlag("print the result object, as run --json does"),
      storeFlags(),
    )
    .examples("millrace result trial --wait")
    .does(async () => (await import("../actions/result.js")).showResult);

  program
    .command("cancel")
    .description("stop a run that is going, as Ctrl-C would")
    .argument("<run>", RUN)
    .flags(flag("--wait", "wait for the run to end"), storeFlags())
    .examples("millrace cancel trial --wait")
    .does(async () => (await import("../actions/cancel.js")).cancel);

  const schedule = program
    .command("schedule")
    .description("run pipelines at a date, at an interval or by cron")
    .examples('millrace schedule add nightly pipeline.ts --cron "30 2 * * *"', "millrace schedule start");

  schedule
    .command("add")
    .description("keep a schedule in the store")
    .argument("<id>", "the id to keep it under, and the name of its runs")
    .argument("<file>", PIPELINE)
    .flags(
      group(
        "When",
        flag("--at <date>", "once, such as 2030-01-31T09:00, with or without an offset"),
        flag("--every <interval>", "again and again, counted from now, such as 90s, 15m, 6h or 7d", toAge).as(
          "everyMs",
        ),
        flag("--cron <text>", 'by five fields, or six with seconds first, such as "30 2 * * 1-5"'),
        flag("--time-zone <name>", "for --cron and --at, such as Europe/Oslo (default: this machine's)"),
        flag("--overlap <policy>", "while the last run is going; by default skip").offers(["skip", "allow"]),
        flag("--missed <policy>", "for times at which no scheduler ran; by default once").offers(["once", "skip"]),
      ),
      // Only what is given here is stored. The rest is up to the scheduler that fires it.
      runFlags((...names) =>
        names.flatMap((name) => (isTakenBy("schedule", name) ? settingFlags(name) : settings(name))),
      ),
      group("Store and settings", replaceFlag()),
    )
    .examples("millrace schedule add hourly pipeline.ts --every 1h --input size=1000")
    .does(async () => (await import("../actions/schedule.js")).addSchedule);

  schedule
    .command("list")
    .description("list the schedules, with their next and last firings")
    .flags(jsonFlag(), storeFlags())
    .examples("millrace schedule list")
    .does(async () => (await import("../actions/schedule.js")).listSchedules);

  schedule
    .command("remove")
    .description("remove a schedule; a run that it started goes on")
    .argument("<id>", "the id of the schedule")
    .flags(storeFlags())
    .examples("millrace schedule remove hourly")
    .does(async () => (await import("../actions/schedule.js")).removeSchedule);

  schedule
    .command("start")
    .description("fire the schedules until Ctrl-C; its flags are defaults for their runs")
    .flags(
      settings(...namesIn("Store and settings", "Inputs", "What runs").filter(isSetting), "quiet"),
      configFlag(),
      workerFlags(),
    )
    .examples("millrace schedule start --workers 4")
    .does(async () => (await import("../actions/schedule.js")).startScheduler);

  program
    .command("worker")
    .description("start an agent, which runs a pipeline's tasks for a cluster")
    .argument("<file>", PIPELINE)
    .flags(
      settings("queue", "store"),
      flag(
        "--lock-ms <ms>",
        "how long this agent may be silent before its work goes to another (default: 20000)",
        toNumber,
      ),
      flag("--idle-timeout <time>", "exit after this long without work, such as 90s or 10m (default: never)", toAge).as(
        "idleTimeoutMs",
      ),
      fileFlags(),
      settings("quiet", "logLevel"),
      configFlag(),
      workerFlags(),
    )
    .note("It needs --queue, and the same --store as the runs. Its tasks cannot run inline.")
    .examples("millrace worker pipeline.ts --queue redis://localhost:6379 --store redis://localhost:6379")
    .does(async () => (await import("../actions/worker.js")).startAgent);
}
