import { scopePrefix } from "../../cache/scope.js";
import { decodeEntry } from "../../cache/entry.js";
import type { Store } from "../../store/store.js";
import { InvalidError } from "../../util/errors.js";
import { plural, suggest } from "../../util/text.js";
import { keysByScope } from "../entries.js";
import { runsCalled } from "../runs.js";
import { isCalled, selections } from "../selection.js";
import type { Where } from "../types.js";
import type { Guard } from "./guard.js";
import type { Inventory, Item } from "./inventory.js";
import type { GarbageOptions } from "./types.js";

/**
 * Among things last used together, a result that leads to earlier ones goes after those. A record goes last, as it is
 * what says when the others were used.
 */
function rankOf(item: Item): number {
  if (item.kind === "results") return item.earlier?.length ? 1 : 0;
  return item.kind === "checkpoints" ? 2 : 3;
}

export function isInUse(item: Item, guard: Guard): boolean {
  if (item.kind === "runs") return item.run?.state === "running" || guard.sparesRun(item.id);
  if (item.kind === "checkpoints" && item.runId) return guard.sparesRun(item.runId);
  return guard.sparesScope(item.scope!);
}

function isLeftover(item: Item): boolean {
  return item.kind === "runs" ? !item.run : item.kind === "checkpoints" && item.runs.length === 0;
}

function ofTask(task: string, { runs, items }: Inventory): Filter {
  const callees = runs.flatMap((run) => run.callees);
  const called = callees.find((callee) => isCalled(task, callee));
  const prefix = scopePrefix(called?.name ?? task);
  const belongs = (item: Item): boolean => item.kind !== "runs" && (item.scope?.startsWith(prefix) ?? false);
  if (called || items.some(belongs)) return belongs;
  const names = callees.map(({ name }) => name);
  throw new InvalidError(`The store has nothing of a task "${task}". ${suggest(task, names, "recorded tasks")}`);
}

type Filter = (item: Item) => boolean;

/** Finds the results of a task's instances that have this config, in every recorded run. */
export async function ofConfig(store: Store, task: string, where: Where): Promise<Filter> {
  const found = new Set<string>();
  for await (const { record, instances } of selections(store, task, { where })) {
    for (const [scope, { keys }] of keysByScope(record, instances)) {
      // Results for earlier states of what the task read are reached only through the latest.
      const earlier = (await store.getResults(scope, keys)).flatMap((stored) => decodeEntry(stored)?.earlier ?? []);
      for (const key of [...keys, ...earlier]) found.add(`${scope} ${key}`);
    }
  }
  return (item) => item.kind === "results" && found.has(`${item.scope} ${item.key}`);
}

function ofRun(wanted: string, { runs }: Inventory): Filter {
  const matches = runsCalled(wanted, runs);
  const { id, state } = matches[0]!;
  if (matches.length > 1)
    throw new InvalidError(`${plural(matches.length, "run")} are named "${wanted}". Give an id from millrace runs.`);
  if (state === "running") throw new InvalidError(`Run ${id} is still going. Stop it, or wait until it ends.`);
  return (item) => {
    if (item.kind === "checkpoints") return item.runs.every((run) => run.id === id);
    return (item.kind === "runs" ? item.id : item.usedBy) === id;
  };
}

/** Tells how large the store would be without the items chosen so far. */
class Remainder {
  bytes = 0;
  private readonly files = new Map<string, { readonly bytes: number; holders: number }>();

  constructor({ items, files }: Inventory, horizon: number) {
    for (const { id, bytes, time } of files) this.files.set(id, { bytes, holders: time < horizon ? 0 : 1 });
    for (const item of items) {
      this.bytes += item.bytes;
      for (const file of this.filesOf(item)) file.holders++;
    }
    for (const { bytes, holders } of this.files.values()) if (holders > 0) this.bytes += bytes;
  }

  private filesOf(item: Item): { readonly bytes: number; holders: number }[] {
    return item.kind === "results" ? item.files.flatMap((id) => this.files.get(id) ?? []) : [];
  }

  weigh(item: Item): number {
    return this.filesOf(item).reduce((sum, { bytes }) => sum + bytes, item.bytes);
  }

  drop(item: Item): void {
    this.bytes -= item.bytes;
    for (const file of this.filesOf(item)) if (--file.holders === 0) this.bytes -= file.bytes;
  }
}

/** Decides what goes. It does no I/O. `picked` takes the place of the `task` option. */
export function choose(inventory: Inventory, guard: Guard, options: GarbageOptions, picked?: Filter): Set<Item> {
  const { task, run, olderThanMs, maxBytes } = options;
  const filters = [...(task ? [picked ?? ofTask(task, inventory)] : []), ...(run ? [ofRun(run, inventory)] : [])];
  const idle = inventory.items.filter((item) => !isInUse(item, guard));
  const candidates = idle.filter((item) => filters.every((matches) => matches(item)));
  const chosen = new Set(idle.filter(isLeftover));
  const takesAll = filters.length > 0 && olderThanMs === undefined && maxBytes === undefined;
  const cutoff = takesAll ? Infinity : Date.now() - (olderThanMs ?? Infinity);
  for (const item of candidates) if (item.lastUse <= cutoff) chosen.add(item);
  if (maxBytes === undefined) return chosen;

  const remainder = new Remainder(inventory, guard.horizon);
  for (const item of chosen) remainder.drop(item);
  // Of things last used together the largest goes first, so that the fewest go.
  const queue = candidates
    .filter((item) => !chosen.has(item))
    .map((item) => ({ item, weight: remainder.weigh(item) }))
    .sort((a, b) => a.item.lastUse - b.item.lastUse || rankOf(a.item) - rankOf(b.item) || b.weight - a.weight);
  for (const { item } of queue) {
    if (remainder.bytes <= maxBytes) break;
    chosen.add(item);
    remainder.drop(item);
  }
  return chosen;
}
