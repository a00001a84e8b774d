import { isSetting, isTakenBy } from "../../config/settings.js";
import type { Command } from "../command.js";
import { flag, group } from "../flags/flag.js";
import { configFlag, namesIn, settingFlags, settings, storeFlags } from "../flags/settings.js";
import { jsonFlag, PIPELINE, replaceFlag, runFlags, workerFlags } from "../flags/shared.js";
import { toAge } from "../units.js";

export function addScheduleCommand(program: Command): void {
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
}
