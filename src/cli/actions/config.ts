import { resolve } from "node:path";
import { CONFIG_FILE, SETTING_NAMES, SETTINGS, type Choice, type SettingName } from "../../config/settings.js";
import { InvalidError } from "../../util/errors.js";
import { printable, rethrowPrintable } from "../../util/printable.js";
import { masked } from "../../util/secrets.js";
import { remark } from "../print/remark.js";
import { tableText } from "../print/table.js";
import { readSettings, type FlagValues } from "../read/settings.js";

function rowOf([name, { value, source, place }]: readonly [SettingName, Choice]): string[] {
  const isOpen = value === null || (Array.isArray(value) && value.length === 0);
  const text = isOpen ? `(${SETTINGS[name].otherwise})` : typeof value === "string" ? value : JSON.stringify(value);
  return [name, place ?? source, text];
}

/** Shows even a value that a run could not use, as this is how one finds out where it comes from. */
export function showConfig(flags: FlagValues): void {
  const { file, choices, problems, flagProblems } = readSettings(SETTING_NAMES, flags);
  if (problems.length + flagProblems.length > 0) rethrowPrintable(new InvalidError([...problems, ...flagProblems]));
  const shown = SETTING_NAMES.map((name): [SettingName, Choice] => {
    const choice = choices[name] ?? { value: SETTINGS[name].fallback, source: "default", place: null };
    return [name, { ...choice, value: masked(choice.value) }];
  });
  const path = file === undefined ? null : resolve(file);
  if (flags.json) {
    const json = JSON.stringify({ file: path, settings: Object.fromEntries(shown) }, null, 2);
    process.stdout.write(`${printable(json, "\n")}\n`);
    return;
  }
  remark(path === null ? `No config file: the working folder has no ${CONFIG_FILE}.` : `Config file: ${path}`);
  process.stdout.write(tableText([["setting", "from", "value"], ...shown.map(rowOf)]));
}
