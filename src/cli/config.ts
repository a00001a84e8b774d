import { resolve } from "node:path";
import type { Command, Option } from "commander";
import { CONFIG_FILE } from "../config/layers.js";
import { masked } from "../config/secrets.js";
import { SETTING_NAMES, SETTINGS, type Choice, type SettingName } from "../config/settings.js";
import type { EnvFile } from "./env-file.js";
import { readSettings } from "./settings.js";
import { printable, remark, tableText } from "./table.js";

const HELP = `
A flag comes before a MILLRACE_ variable, that before .env, and that before the
config file. Secrets are shown as ***.

Example:
  millrace config --config ci.json --workers 2`;

/** `flags` are those of `run` that are settings. */
export function addConfigCommand(program: Command, flags: readonly Option[], envFile: EnvFile): void {
  const command = program
    .command("config")
    .description("show the settings that a run would use, and where each comes from")
    .option("--json", "print JSON");
  for (const flag of flags) command.addOption(flag);
  command.addHelpText("after", HELP).action(() => showConfig(command, envFile));
}

function rowOf([name, { value, source, place }]: readonly [SettingName, Choice]): string[] {
  const isOpen = value === null || (Array.isArray(value) && value.length === 0);
  const text = isOpen ? `(${SETTINGS[name].otherwise})` : typeof value === "string" ? value : JSON.stringify(value);
  return [name, place ?? source, text];
}

async function showConfig(command: Command, envFile: EnvFile): Promise<void> {
  const { file, choices } = await readSettings(command, envFile);
  const shown = SETTING_NAMES.map((name): [SettingName, Choice] => {
    const choice = choices[name] ?? { value: SETTINGS[name].fallback, source: "default", place: null };
    return [name, { ...choice, value: masked(choice.value) }];
  });
  const path = file === undefined ? null : resolve(file);
  if (command.opts<{ json?: boolean }>().json) {
    const json = JSON.stringify({ file: path, settings: Object.fromEntries(shown) }, null, 2);
    process.stdout.write(`${printable(json, "\n")}\n`);
    return;
  }
  remark(path === null ? `No config file: the working folder has no ${CONFIG_FILE}.` : `Config file: ${path}`);
  process.stdout.write(tableText([["setting", "from", "value"], ...shown.map(rowOf)]));
}
