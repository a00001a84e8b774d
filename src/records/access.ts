import { STORE_RULE } from "../config/run-options.js";
import { readVariable } from "../config/variables.js";
import { isStoreFailure, storeFor, storeProblem, withStore } from "../store/open.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import * as rules from "../util/rules.js";
import { masked } from "../util/secrets.js";
import { show } from "../util/text.js";
import type { StoreOptions } from "./types.js";

export function checkOptions(options: unknown, known: Readonly<Record<string, rules.Rule>>): void {
  if (!isPlainObject(options)) {
    // It may be a store or its address, with a password.
    const given = options instanceof URL ? options.href : options;
    const shown = STORE_RULE[1](given) && typeof given !== "string" ? "a store" : show(masked(given));
    const fix = STORE_RULE[1](given) ? " To name a store, write { store: ... }." : "";
    throw new InvalidError(`The options must be an object, not ${shown}.${fix}`);
  }
  const problems = rules.checkOptions(options, known);
  if (problems.length > 0) throw new InvalidError(problems);
}

/** Checks the options of a function that reads records, and gives the store that they name. */
export function storeIn(options: StoreOptions, others: Readonly<Record<string, rules.Rule>>): Store {
  checkOptions(options, { store: STORE_RULE, ...others });
  const problems: string[] = [];
  if ((options.store ?? readVariable("store", [])) === "memory")
    problems.push(
      'The store "memory" keeps nothing after a run. Give the folder of a store, such as --store .millrace.',
    );
  const store = storeFor(options.store, problems);
  if (problems.length > 0) throw new InvalidError(problems);
  return store;
}

/** Opens a store for the length of `use`, and explains a failure of its disk or server. */
export async function withRecords<T>(store: Store, access: "read" | "write", use: () => Promise<T>): Promise<T> {
  try {
    return await withStore(store, access, use);
  } catch (cause) {
    if (!isStoreFailure(cause)) throw cause;
    throw new InvalidError(storeProblem(store.location, cause), { cause });
  }
}
