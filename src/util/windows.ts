// How names differ on Windows: those of files, and those of environment variables.

export const isWindows = (): boolean => process.platform === "win32";

const DEVICE = /^(con|prn|aux|nul|(com|lpt)[1-9¹²³]) *(\.|$)/i;

/** Why Windows would refuse a file's name, or take it for something else. After a colon it writes a hidden stream. */
export function whyForbidden(name: string): string | undefined {
  const sign = [...name].find((one) => one < " " || '<>:"|?*\\'.includes(one));
  if (sign) return `Windows allows no ${JSON.stringify(sign)} in a name`;
  if (/[. ]$/.test(name)) return "Windows allows no dot or space at the end of a name";
  return DEVICE.test(name) ? `Windows keeps the name ${name} for a device` : undefined;
}

/** A path that someone typed, with forward slashes. Elsewhere a backslash is part of a name. */
export function withSlashes(path: string): string {
  return isWindows() ? path.replaceAll("\\", "/") : path;
}

/** How `variables` spells a name. Windows ignores case, but a copy of its variables does not: PATH is usually `Path`. */
export function spellingIn(variables: object, name: string): string {
  if (!isWindows() || Object.hasOwn(variables, name)) return name;
  const wanted = name.toUpperCase();
  return Object.keys(variables).find((one) => one.toUpperCase() === wanted) ?? name;
}

/** The same variables, found as the system finds them. A thread's `process.env` is a copy too. */
export function asSystemVariables(variables: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  if (!isWindows()) return variables;
  const spelt = (name: string | symbol): string | symbol =>
    typeof name === "string" ? spellingIn(variables, name) : name;
  return new Proxy(variables, {
    get: (_, name): unknown => Reflect.get(variables, spelt(name)),
    has: (_, name) => spelt(name) in variables,
    set: (_, name, value) => Reflect.set(variables, spelt(name), value),
    deleteProperty: (_, name) => Reflect.deleteProperty(variables, spelt(name)),
  });
}
