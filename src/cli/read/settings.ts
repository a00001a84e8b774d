import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { readConfigFile } from "../../config/config-file.js";
import { withHome } from "../../config/paths.js";
import { accepts, CONFIG_FILE, SETTINGS, type Choices, type SettingName } from "../../config/settings.js";
import { CONFIG_VARIABLE, readVariables } from "../../config/variables.js";
import { InvalidError } from "../../util/errors.js";
import { rethrowPrintable } from "../../util/printable.js";
import { loadEnvFile } from "./env-file.js";

/** The values of a command's flags. That of a setting has the setting's name. */
export type FlagValues = Record<string, unknown>;

let loaded: ReturnType<typeof loadEnvFile> | undefined;
/** Not on import, as the build may put this module in a file that the library loads too. */
const envFileOnce = (): ReturnType<typeof loadEnvFile> => (loaded ??= loadEnvFile());

function findFile(flag: string | undefined): { path: string; label: string } | undefined {
  if (flag !== undefined) return { path: withHome(flag), label: `--config ${flag}` };
  const named = process.env[CONFIG_VARIABLE];
  if (named) return { path: withHome(named), label: `${CONFIG_VARIABLE}=${named}` };
  return existsSync(CONFIG_FILE) ? { path: CONFIG_FILE, label: CONFIG_FILE } : undefined;
}

/** Flags over variables over the config file. An overridden value is checked too, so a slip shows when it is made. */
export function readSettings(
  names: readonly SettingName[],
  flags: FlagValues,
): { file: string | undefined; choices: Choices; problems: string[]; flagProblems: string[] } {
  const envFile = envFileOnce();
  const problems = [...envFile.problems];
  const flagProblems: string[] = [];
  const variables = readVariables(envFile.places, problems);
  const file = findFile(flags.config as string | undefined);
  const lower = { ...(file && readConfigFile(file.path, file.label, problems)), ...variables };
  const choices: Choices = {};
  for (const name of names) {
    const [value, { flag }] = [flags[name], SETTINGS[name]];
    if (value !== undefined) accepts(name, value, flag, flagProblems);
    const place = value === false ? flag.replace("--", "--no-") : flag;
    choices[name] = value === undefined ? lower[name] : { value, source: "flag", place };
  }
  return { file: file?.path, choices, problems, flagProblems };
}

/** What a command would refuse later, when it could no longer say where the value came from. */
async function checkUsable({ store, context }: Choices, problems: string[]): Promise<void> {
  if (context && context.source !== "flag") {
    for (const path of (context.value as string[]).filter((one) => !existsSync(one)))
      problems.push(`${context.place}: There is no context file ${resolve(path)}.`);
  }
  if (store && store.source !== "flag" && (store.value as string).includes(":/")) {
    const found: string[] = [];
    (await import("../../store/open.js")).storeFor(store.value as string, found);
    problems.push(...found.map((problem) => `${store.place}: ${problem}`));
  }
}

/** The flags, with the settings that they leave open filled in. */
export async function withSettings(names: readonly SettingName[], flags: FlagValues): Promise<FlagValues> {
  const { config: _config, ...filled } = flags;
  // Also for a command that follows no setting, since a YAML file may read these variables.
  envFileOnce();
  if (names.length === 0) return filled;
  const { choices, problems, flagProblems } = readSettings(names, flags);
  await checkUsable(choices, problems);
  // Bad flags alone are left for the command, which reports them beside the problems that only it can find.
  if (problems.length > 0) rethrowPrintable(new InvalidError([...problems, ...flagProblems]));
  for (const name of names) if (choices[name]) filled[name] = choices[name].value;
  return filled;
}
