// Loads a graph without the hooks thread: each module is compiled here and put into Node's cache, leaves first.
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { evaluateModule } from "./commonjs.js";
import { compile } from "./compile.js";
import { isInModulePackage, isUserModule } from "./files.js";
import { hasHooksThread, startHooksThread } from "./hooks-thread.js";
import { link } from "./link.js";

/** Files in the order of evaluation, each with its linked code if it is a user's ES module. */
type LoadList = Map<string, string | undefined>;

const evaluations = new Map<string, Promise<unknown>>();

/** Makes `import(file)` work: by evaluating its graph here if that is possible, or else by starting the hooks. */
export async function prepareImport(file: string): Promise<void> {
  if (hasHooksThread()) return;
  const list: LoadList = new Map();
  // Under Yarn's Plug'n'Play, packages are in archives, which only its own hooks can import from.
  if (process.versions.pnp || !addToList(file, list, new Set())) return startHooksThread();
  for (const [next, code] of list) {
    if (!evaluations.has(next)) evaluations.set(next, evaluate(next, code));
    await evaluations.get(next);
  }
}

/** Runs no user code. Returns false if the graph needs hooks. */
function addToList(file: string, list: LoadList, ancestors: Set<string>): boolean {
  if (list.has(file)) return true;
  if (evaluations.has(file)) {
    list.set(file, undefined);
    return true;
  }
  // A cycle has no leaf to start from, and Node checks that an imported file exists even if it has the module.
  if (ancestors.has(file) || !existsSync(file)) return false;
  const compiled = isUserModule(file) ? compile(file) : undefined;
  if (compiled?.format !== "module") {
    list.set(file, undefined);
    // Node imports CommonJS by itself only if the file's name and package say that it is CommonJS.
    return !compiled || (/\.c?js$/.test(file) && (file.endsWith(".cjs") || !isInModulePackage(file)));
  }
  const linked = link(file, compiled);
  if (linked.hasDynamicImport || linked.unresolved.length > 0) return false;
  ancestors.add(file);
  if (!linked.dependencies.every((dependency) => addToList(dependency, list, ancestors))) return false;
  ancestors.delete(file);
  list.set(file, linked.code);
  return true;
}

async function evaluate(file: string, code: string | undefined): Promise<unknown> {
  const url = pathToFileURL(file).href;
  if (file.endsWith(".json")) {
    // An import of JSON takes the value from the cache of `require`, which knows the pinned text.
    createRequire(file)(file);
    return import(url, { with: { type: "json" } });
  }
  if (code === undefined || hasHooksThread()) return import(url);
  try {
    return evaluateModule(file, code);
  } catch (error) {
    // Top-level await: Node has cached the module but run none of it, and an import finishes the job.
    if ((error as NodeJS.ErrnoException | undefined)?.code !== "ERR_REQUIRE_ASYNC_MODULE") throw error;
    return import(url);
  }
}
