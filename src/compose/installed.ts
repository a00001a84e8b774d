import { dirname, join, resolve } from "node:path";
import { findUpwards, readJson } from "../load/files.js";
import { importModule } from "../load/import.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { messageOf, show } from "../util/text.js";
import { isRegistry, registry, type SomeRegistry } from "./registry.js";

const DEPENDENCY_FIELDS = ["dependencies", "devDependencies", "optionalDependencies", "peerDependencies"];

function readManifest(file: string): Record<string, unknown> {
  try {
    return { ...(readJson(file) as object) };
  } catch (cause) {
    throw new InvalidError(messageOf(cause), { cause });
  }
}

/** The registry that a package offers, if it does. */
async function offerIn(manifest: string): Promise<SomeRegistry | undefined> {
  const { millrace: field } = readManifest(manifest);
  const place = isPlainObject(field) ? field.registry : field;
  if (place === undefined) return undefined;
  if (!isPlainObject(field) || typeof place !== "string") {
    throw new Error(`"millrace" in ${manifest} must be like { "registry": "./registry.js" }, not ${show(field)}.`);
  }
  const [file, name = "default"] = place.split("#") as [string, string?];
  const offered = (await importModule(resolve(dirname(manifest), file)))[name];
  if (isRegistry(offered)) return offered;
  throw new Error(`The export "${name}" of ${file} is ${show(offered)}. Make it with registry({ ... }).`);
}

/**
 * The registries of the project around `folder` and of its direct dependencies. Loading one runs its code, so packages
 * that the project never asked for are left alone. One that is broken hides no other.
 */
export async function findInstalled(folder: string): Promise<{ found: SomeRegistry; problems: string[] }> {
  const project = findUpwards(resolve(folder), "package.json");
  const manifests = new Map<string, string | undefined>();
  if (project) {
    const fields = readManifest(project);
    manifests.set(typeof fields.name === "string" && fields.name !== "" ? fields.name : "project", project);
    for (const name of DEPENDENCY_FIELDS.flatMap((field) => Object.keys(fields[field] ?? {})).sort()) {
      if (!manifests.has(name))
        manifests.set(name, findUpwards(dirname(project), join("node_modules", name, "package.json")));
    }
  }
  const offers: [string, SomeRegistry][] = [];
  const problems: string[] = [];
  for (const [name, manifest] of manifests) {
    try {
      const offered = manifest === undefined ? undefined : await offerIn(manifest);
      if (offered) offers.push([name, offered]);
    } catch (error) {
      problems.push(`The registry of the package "${name}" could not be loaded. ${messageOf(error)}`);
    }
  }
  return { found: registry(Object.fromEntries(offers)) as unknown as SomeRegistry, problems };
}

export async function loadInstalled(folder: string): Promise<SomeRegistry> {
  if (typeof folder !== "string")
    throw new InvalidError(`installedRegistry() takes the path of a folder, but got ${show(folder)}.`);
  const { found, problems } = await findInstalled(folder);
  if (problems.length > 0) throw new InvalidError(problems);
  return found;
}
