import { definitionOf } from "../model/definitions.js";
import type { Flat } from "../model/schema.js";
import type { TaskOrPipeline } from "../model/types.js";
import { InvalidError } from "../util/errors.js";
import { isPlainObject } from "../util/objects.js";
import { show, suggest } from "../util/text.js";
import type { Intersection, NamesIn, None } from "./types.js";

/** Tasks and pipelines by id. `Entries` gives the type of each. */
export interface Registry<Entries> {
  /** Every id, in the order given. Those of a nested registry are paths, such as `models/fit`. */
  readonly ids: readonly NamesIn<Entries>[];
  /** Throws if there is no such id. */
  get<Id extends NamesIn<Entries>>(id: Id): Entries[Id];
  /** Whether `get` knows this id. */
  has(id: string): id is NamesIn<Entries>;
}

/** A registry whose ids are known only while running. */
export type SomeRegistry = Registry<Record<string, TaskOrPipeline>>;

type Prefixed<Name extends string, Entries> = { [Id in NamesIn<Entries> as `${Name}/${Id}`]: Entries[Id] };

type Flattened<Members> = Flat<
  Intersection<
    | None
    | {
        [Name in NamesIn<Members>]: Members[Name] extends Registry<infer Entries>
          ? Prefixed<Name, Entries>
          : Pick<Members, Name>;
      }[NamesIn<Members>]
  >
>;

// A package may have made its registry with its own copy of millrace.
const REGISTRY = Symbol.for("millrace.isRegistry");

export function isRegistry(value: unknown): value is SomeRegistry {
  return typeof value === "object" && value !== null && REGISTRY in value;
}

/**
 * Holds tasks, pipelines and other registries under the names given.
 *
 * @example
 * export const parts = registry({ load, fit });
 */
export function registry<
  Members extends Readonly<Record<string, TaskOrPipeline | { readonly ids: readonly string[] }>>,
>(members: Members): Registry<Flattened<Members>>;
export function registry(members: unknown): unknown {
  if (!isPlainObject(members) || isRegistry(members)) {
    throw new InvalidError(`registry() takes its members by name, as in registry({ fit }), but got ${show(members)}.`);
  }
  const entries = new Map<string, unknown>();
  const problems: string[] = [];
  const add = (id: string, part: unknown): void => {
    if (entries.has(id)) problems.push(`Two members of a registry have the id "${id}". Rename one.`);
    entries.set(id, part);
  };
  for (const [name, member] of Object.entries(members)) {
    if (name.split("/").includes("") || name.includes("#")) {
      problems.push(`"${name}" cannot be an id in a registry. Choose a name, or names joined by "/", without "#".`);
    } else if (isRegistry(member)) for (const id of member.ids) add(`${name}/${id}`, member.get(id));
    else if (definitionOf(member)) add(name, member);
    else problems.push(`"${name}" in a registry must be a task, a pipeline or a registry, not ${show(member)}.`);
  }
  if (problems.length > 0) throw new InvalidError(problems);

  return Object.freeze({
    [REGISTRY]: true,
    ids: Object.freeze([...entries.keys()]),
    has: (id: string) => entries.has(id),
    get(id: string): unknown {
      if (entries.has(id)) return entries.get(id);
      throw new InvalidError(`The registry has no "${id}". ${suggest(String(id), entries.keys(), "ids")}`);
    },
  });
}
