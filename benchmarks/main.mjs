import { writeFileSync } from "node:fs";
import { availableParallelism, cpus, totalmem } from "node:os";
import { Argument, Command } from "commander";
import { Report } from "./harness.mjs";
import { SCENARIOS } from "./scenarios.mjs";

const program = new Command("npm run bench --")
  .description(
    "Runs millrace and its peers in turn on the same work. All scenarios take about 80 minutes on two cores.",
  )
  .addArgument(new Argument("[scenarios...]", "default: all").choices(Object.keys(SCENARIOS)))
  .option("--repeats <n>", "samples of each figure", Number, 3)
  .option("--json [file]", "also give the figures as JSON: in this file, or else alone on stdout")
  .parse();
const { repeats, json } = program.opts();
if (!(Number.isInteger(repeats) && repeats >= 1)) program.error("--repeats must be a whole number, 1 or more.");

const report = new Report(repeats, json === true ? console.error : console.log);
const machine = {
  node: process.version,
  cpu: cpus()[0]?.model,
  cores: availableParallelism(),
  memoryGb: Math.round(totalmem() / 2 ** 30),
};
report.print(
  `Node ${machine.node}, ${machine.cores} cores of ${machine.cpu}, ${machine.memoryGb} GB. Two workers unless stated.`,
);
report.print("Each line: the median, the range, and the ratio to the first line of its group.");
for (const name of program.args.length > 0 ? program.args : Object.keys(SCENARIOS)) await SCENARIOS[name](report);
report.printTargets();

const { figures, targets, notes } = report;
const text = JSON.stringify({ machine, figures, targets, notes }, undefined, 2);
if (json === true) console.log(text);
else if (json) writeFileSync(json, `${text}\n`);
