import { dirname, resolve } from "node:path";
import { suggest } from "../util/text.js";
import { readFields } from "./json-file.js";
import { withPaths } from "./paths.js";
import { accepts, FLAG_NAMES, isSetting, longFlag, SETTING_NAMES, type Choices } from "./settings.js";

/** Options of `run` that would be a trap if they held for every run, and the flag for each. */
const FOR_ONE_RUN = new Map<string, string>([
  ["inputs", "--input or --args"],
  ...FLAG_NAMES.filter((name) => !isSetting(name)).map((name) => [name, longFlag(name)] as const),
  ["dryRun", "--dry-run"],
  ["json", "--json"],
]);

/** The settings in a config file. `label` says how the file was named. */
export function readConfigFile(path: string, label: string, problems: string[]): Choices {
  const choices: Choices = {};
  for (const { key, value, place } of readFields(path, label, "version", problems)) {
    const name = SETTING_NAMES.find((one) => one === key);
    if (!name) {
      const fix = FOR_ONE_RUN.has(key)
        ? `That belongs to one run: give it with ${FOR_ONE_RUN.get(key)}.`
        : suggest(key, [...SETTING_NAMES, "version"], "keys");
      problems.push(`${place}: Unknown key "${key}". ${fix}`);
    } else if (accepts(name, value, `${place}: ${name}`, problems)) {
      choices[name] = { value: withPaths(name, value, dirname(resolve(path))), source: "file", place };
    }
  }
  return choices;
}
