import { createRequire } from "node:module";
import { join } from "node:path";
import { InvalidError } from "../util/errors.js";

/**
 * Loads packages that millrace does not install, from beside it or else from the working folder.
 * `feature` starts the message that gives the command to install those that are missing.
 */
export function loadOptional<Modules extends readonly unknown[]>(
  feature: string,
  ...names: { [K in keyof Modules]: string }
): Modules {
  const loaders = [import.meta.url, join(process.cwd(), "index.js")].map((from) => createRequire(from));
  const loaderOf = (name: string): NodeJS.Require | undefined =>
    loaders.find((loader) => {
      try {
        return loader.resolve(name);
      } catch {
        return false;
      }
    });
  const missing = names.filter((name) => !loaderOf(name));
  if (missing.length > 0)
    throw new InvalidError(`${feature} needs more packages. Run: npm install ${missing.join(" ")}`);
  return names.map((name): unknown => loaderOf(name)!(name)) as unknown as Modules;
}
