import { parseJsonText } from "../util/json-text.js";
import { messageOf, suggest } from "../util/text.js";
import { withPaths } from "./paths.js";
import { accepts, PREFIX, SETTING_NAMES, SETTINGS, type Choices, type Setting, type SettingName } from "./settings.js";

export const CONFIG_VARIABLE = "MILLRACE_CONFIG";
export const IDLE_VARIABLE = "MILLRACE_IDLE_TIMEOUT";
export const TOKEN_VARIABLE = "MILLRACE_TOKEN";
/** The variables that are not settings. The last is for this package's own tests and benchmarks. */
const OTHERS = [CONFIG_VARIABLE, IDLE_VARIABLE, TOKEN_VARIABLE, "MILLRACE_CORPUS"];

/** Text that does not fit its form stays text, for the setting's rule to refuse. */
export function parseVariable(text: string, form: Setting["form"]): unknown {
  if (form === "text") return text;
  const word = text.trim();
  if (form === "number") return word === "" || Number.isNaN(Number(word)) ? text : Number(word);
  if (form === "switch") return /^(true|1)$/i.test(word) ? true : /^(false|0)$/i.test(word) ? false : text;
  if (form === "amounts") {
    if (word.startsWith("{")) return parseJsonText(word);
    const pairs = word.split(",").map((pair) => pair.split("="));
    if (pairs.some(({ length }) => length !== 2)) return text;
    return Object.fromEntries(pairs.map(([name, amount]) => [name!.trim(), parseVariable(amount!, "number")]));
  }
  return /^[[{]/.test(word) ? [parseJsonText(word)].flat() : word.split(",").map((item) => item.trim());
}

/** The value that a setting's variable gives it, if any. An empty variable counts as not set. */
export function readVariable(name: SettingName, problems: string[], where = ""): unknown {
  const { variable, form } = SETTINGS[name];
  const text = process.env[variable];
  if (!text) return undefined;
  let value: unknown;
  try {
    value = parseVariable(text, form);
  } catch (error) {
    problems.push(`${where}${variable} is not valid JSON. ${messageOf(error)}`);
    return undefined;
  }
  return accepts(name, value, where + variable, problems) ? withPaths(name, value) : undefined;
}

/** Reads every setting's variable, and refuses unknown ones. `places` has the line of each that came from `.env`. */
export function readVariables(places: ReadonlyMap<string, string>, problems: string[]): Choices {
  const where = (variable: string): string => (places.has(variable) ? `${places.get(variable)}: ` : "");
  const known = [...SETTING_NAMES.map((name) => SETTINGS[name].variable), ...OTHERS];
  for (const variable of Object.keys(process.env)) {
    if (!variable.startsWith(PREFIX) || known.includes(variable) || !process.env[variable]) continue;
    // With their common prefix, all the names would look alike.
    const [given, ...names] = [variable, ...known].map((name) => name.slice(PREFIX.length));
    const fix = suggest(given!, names, "variables").replace(/\b[A-Z_]{2,}\b/g, `${PREFIX}$&`);
    // Others set such names too: Kubernetes gives a service called millrace a MILLRACE_PORT. So only a near miss counts.
    if (!places.has(variable) && !fix.startsWith("Did you mean")) continue;
    problems.push(`${where(variable)}Unknown environment variable ${variable}. ${fix}`);
  }
  const choices: Choices = {};
  for (const name of SETTING_NAMES) {
    const { variable } = SETTINGS[name];
    const value = readVariable(name, problems, where(variable));
    const source = places.has(variable) ? ".env" : "environment";
    if (value !== undefined) choices[name] = { value, source, place: places.get(variable) ?? variable };
  }
  return choices;
}
