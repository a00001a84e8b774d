import { CONFIG_FILE, FLAG_NAMES, isSetting, longFlag, OPTIONS, SETTINGS } from "../../config/settings.js";
import type { FlagName, FlagOption } from "../../config/settings.js";
import { flag, type Flag } from "./flag.js";
import { addAmount, addResource, repeated, toNumber } from "./parsers.js";

function flagsFor(name: FlagName): Flag[] {
  const { usage, form, help, choices } = OPTIONS[name];
  // The second turns off what a variable or the config file has turned on.
  if (form === "switch") return [flag(usage, help), flag(longFlag(name).replace("--", "--no-")).hideHelp()];
  if (choices) return [flag(usage, help).offers(choices)];
  if (form === "amounts") return [flag(usage, `${help} (repeatable)`, addAmount)];
  if (name === "resources") return [flag(usage, `${help} (repeatable)`, addResource)];
  if (form === "list") return [flag(usage, `${help} (repeatable)`, repeated)];
  const fallback = isSetting(name) ? SETTINGS[name].fallback : null;
  const text = fallback === null ? help : `${help} (default: ${String(fallback)})`;
  return [flag(usage, text, form === "number" ? toNumber : undefined)];
}

/** The options whose flags are under these headings. */
export function namesIn(...groups: readonly FlagOption["group"][]): FlagName[] {
  return FLAG_NAMES.filter((name) => groups.includes(OPTIONS[name].group));
}

/** The flags of these options, for a command that wants only what is on its command line. */
export function settingFlags(...names: readonly FlagName[]): Flag[] {
  return names.flatMap((name) => flagsFor(name).map((one) => one.as(name)));
}

/** The flags of these options, with the variables and the config file behind those that are settings. */
export function settings(...names: readonly FlagName[]): Flag[] {
  return names.flatMap((name) => {
    const flags = settingFlags(name);
    if (isSetting(name)) flags[0]!.follows = name;
    return flags;
  });
}

export const configFlag = (): Flag => flag("--config <file>", `a JSON file of settings (default: ${CONFIG_FILE})`);

/** For a command that works on what earlier runs have left. */
export function storeFlags(): Flag[] {
  const [store] = settings("store") as [Flag];
  store.description = "a folder, or a redis:// or s3:// address (default: the one that run uses)";
  return [store, configFlag()];
}
