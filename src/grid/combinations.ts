import { shortestByTag, type Choice, type ParsedConfig } from "./template.js";

/** The index at which each tag has been fixed so far. */
type TagIndices = Map<string, number>;

/**
 * Counts the combinations of some lists without visiting them. The count is exact up to `cap`; past that it is a
 * lower bound.
 */
export function countCombinations(choices: readonly Choice[], cap: number, fixed: TagIndices = new Map()): number {
  let product = 1;
  for (const linked of splitByOpenTags(choices, fixed)) {
    const count = countLinked(linked, cap, fixed);
    if (count === 0) return 0;
    product *= count;
  }
  return product;
}

function countLinked([first, ...rest]: readonly Choice[], cap: number, fixed: TagIndices): number {
  const { tag, alternatives } = first!;
  const fixedAt = tag === undefined ? undefined : fixed.get(tag);
  const countWith = (index: number) => {
    const alternative = alternatives[index];
    return alternative ? countCombinations([...alternative.choices, ...rest], cap, fixed) : 0;
  };
  if (fixedAt !== undefined) return countWith(fixedAt);

  let sum = 0;
  for (let index = 0; index < alternatives.length && sum <= cap; index++) {
    if (tag !== undefined) fixed.set(tag, index);
    sum += countWith(index);
  }
  if (tag !== undefined) fixed.delete(tag);
  return sum;
}

/** Splits lists into sets that share no open tag, whose counts therefore multiply. */
function splitByOpenTags(choices: readonly Choice[], fixed: TagIndices): Choice[][] {
  if (choices.length === 0) return [];
  const holders = new Map<string, Choice[]>();
  for (const choice of choices) {
    for (const tag of choice.tagsWithin) {
      if (fixed.has(tag)) continue;
      if (!holders.has(tag)) holders.set(tag, []);
      holders.get(tag)!.push(choice);
    }
  }
  const unplaced = new Set(choices);
  const followed = new Set<string>();
  // Deciding the list with the most links first lets the rest of its set fall apart soonest.
  const links = ({ tag, tagsWithin }: Choice) =>
    tagsWithin.size + (tag === undefined ? 0 : (holders.get(tag)?.length ?? 0));
  const sets: Choice[][] = [];
  for (const start of choices) {
    if (!unplaced.delete(start)) continue;
    const linked = [start];
    for (const member of linked) {
      for (const tag of member.tagsWithin) {
        if (followed.has(tag)) continue;
        followed.add(tag);
        for (const holder of holders.get(tag) ?? []) if (unplaced.delete(holder)) linked.push(holder);
      }
    }
    sets.push(linked.sort((a, b) => links(b) - links(a)));
  }
  return sets;
}

/**
 * Calls `emit` with the index of each list, by id, for every combination whose tags agree. Outer lists change more
 * slowly than all lists inside alternatives, and at one depth the last list changes fastest. `picks` is reused.
 */
export function forEachCombination(config: ParsedConfig, emit: (picks: readonly number[]) => void): void {
  const shortest = shortestByTag(config.choices);
  const picks = config.choices.map(() => 0);
  const fixed: TagIndices = new Map();
  const queue = [...config.root.choices];

  function pick(choice: Choice, index: number): void {
    picks[choice.id] = index;
    for (const nested of choice.alternatives[index]!.choices) queue.push(nested);
  }

  function forcedIndex({ tag, alternatives }: Choice): number | undefined {
    if (tag !== undefined) return fixed.get(tag);
    return alternatives.length === 1 ? 0 : undefined;
  }

  /** `mayDeadEnd` says that some tag is fixed past the end of one of its lists. */
  function visit(position: number, mayDeadEnd: boolean): void {
    // Looking ahead keeps us from walking a large product of which nothing survives.
    if (mayDeadEnd && countCombinations(queue.slice(position), 0, fixed) === 0) return;

    // Lists that leave no freedom take a loop, so that thousands of zipped keys do not deepen the stack.
    for (; position < queue.length; position++) {
      const index = forcedIndex(queue[position]!);
      if (index === undefined) break;
      pick(queue[position]!, index);
    }
    const choice = queue[position];
    if (!choice) return emit(picks);

    const { tag, alternatives } = choice;
    const queued = queue.length;
    for (let index = 0; index < alternatives.length; index++) {
      if (tag !== undefined) fixed.set(tag, index);
      pick(choice, index);
      visit(position + 1, mayDeadEnd || (tag !== undefined && index >= shortest.get(tag)!));
      queue.length = queued;
    }
    if (tag !== undefined) fixed.delete(tag);
  }

  visit(0, false);
}
