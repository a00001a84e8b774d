import { flag, group, type Flag } from "./flag.js";
import { addCondition, addInput, addVariable, repeated } from "./parsers.js";
import { configFlag, namesIn, settings } from "./settings.js";

// The arguments and flags that several commands have.

export const PIPELINE =
  "a module whose default export is a pipeline, FILE#name for another export, a YAML or JSON file, saved:ID, or an installed id";
export const RUN = "a run's id, the start of one, or a name";
export const TASK = "a task, a node such as train/fit#2, or an instance such as fit[3]";

export const jsonFlag = (what = "print JSON"): Flag => flag("--json", what);
export const projectFilter = (): Flag => flag("--project <name>", "look only among the runs of this project");
export const replaceFlag = (): Flag => flag("--replace", "replace what has this id");

export const fileFlags = (): Flag[] => [
  flag("-t, --tasks <module>", "a module that exports the tasks a YAML or JSON file names (repeatable)", repeated),
  flag("--var <NAME=value>", "a value for ${NAME} in a YAML or JSON file (repeatable)", addVariable),
];

export const inputFlags = (): Flag[] => [
  flag("-i, --input <name=value>", "an input; JSON if it reads as JSON and its port takes that (repeatable)", addInput),
  flag(
    "--args <file>",
    "a JSON file of inputs, as millrace args prints, or saved:ID; --input wins (repeatable)",
    repeated,
  ),
];

export const whereFlag = (): Flag =>
  flag(
    "--where <name=value>",
    "only the task's instances with this swept value, such as rate=0.1 (repeatable)",
    addCondition,
  );

/** Which run `results` and `lineage` read. */
export const selectionFlags = (where = whereFlag()): Flag[] => [
  flag("--run <run>", `${RUN} (default: the latest run that has the task)`),
  where,
  projectFilter(),
];

/** What all the commands that start a run have. `flagsOf` makes the flags of the run's options. */
export const runFlags = (flagsOf = settings): Flag[] => [
  ...group("Inputs", inputFlags(), flagsOf(...namesIn("Inputs")), fileFlags()),
  ...group("What runs", flagsOf(...namesIn("What runs"))),
  ...workerFlags(flagsOf),
  ...group("Store and settings", flagsOf(...namesIn("Store and settings")), configFlag()),
];

export const workerFlags = (flagsOf = settings): Flag[] => group("Workers", flagsOf(...namesIn("Workers")));
