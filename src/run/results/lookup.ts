import { decodeEntry, hasObservations, outputsIn } from "../../cache/entry.js";
import { checkEntries, type Outdated } from "../../cache/variants.js";
import type { Store } from "../../store/store.js";
import { keySetOf } from "../../values/key-set.js";
import { attachmentsOf } from "../../values/outputs.js";
import { UnhashedFile, type CacheKey, type Identities } from "../data/identities.js";
import type { RunData } from "../data/value-table.js";
import type { Searches } from "../dynamic/searches.js";
import type { TaskPolicy } from "../prepare/policies.js";
import type { Transitions } from "../transitions.js";

/** Keys to ask the store for, by scope. */
type Questions = Map<string, { vertices: number[]; cacheKeys: CacheKey[] }>;

/** A chain is taken to have left the cache after this many lookups in a row that each missed for a few instances. */
const CHAIN = { misses: 64, width: 64, longestMs: 1, leastLeft: 2000 };

/** Computes the keys of ready instances, asks the store for many at once, and reports each as a hit or a miss. */
export class CacheLookup {
  private asked: Questions = new Map();
  /** Keys that this run has computed, and that the store has once they are committed. */
  private askedAgain: Questions = new Map();
  private readonly missesInARow = new Map<TaskPolicy, number>();
  private lossesWhenAsked = 0;
  private unhashed: [vertex: number, path: string][] = [];

  constructor(
    private readonly store: Store,
    private readonly data: RunData,
    private readonly identities: Identities,
    private readonly transitions: Transitions,
    /** Whether workers can be sent the keys of a scope. */
    private readonly mayListKeys: boolean,
    /** Takes an instance whose key another run is computing, and returns it later. */
    private readonly defers?: (vertex: number, key: string) => boolean,
  ) {}

  /** The answer may have to wait for `answer`. */
  ask(vertex: number, { scope, forced, cold }: TaskPolicy): void {
    let cacheKey: CacheKey;
    try {
      cacheKey = this.identities.keyOf(vertex, scope!.name);
    } catch (error) {
      return error instanceof UnhashedFile
        ? this.hashFirst(vertex, error.path)
        : this.transitions.refused(vertex, error);
    }
    if (this.defers?.(vertex, cacheKey.key)) return;
    if (!this.hasQuestions) this.lossesWhenAsked = this.data.attachments.losses;
    if (forced || cold) this.missed(vertex, scope!.name, cacheKey, false);
    else add(this.asked, scope!.name, vertex, cacheKey);
  }

  /** Has `vertex` checked again once `path` is hashed. */
  hashFirst(vertex: number, path: string): void {
    this.unhashed.push([vertex, path]);
  }

  get hasQuestions(): boolean {
    return this.asked.size > 0 || this.askedAgain.size > 0 || this.unhashed.length > 0;
  }

  async answer(): Promise<void> {
    const { asked, unhashed, transitions } = this;
    const { files } = this.data;
    [this.asked, this.unhashed] = [new Map(), []];
    await this.consult(asked, false);
    if (this.askedAgain.size > 0) {
      const { askedAgain } = this;
      this.askedAgain = new Map();
      await transitions.writer.commit();
      await this.consult(askedAgain, true);
    }
    for (const [vertex, path] of unhashed) {
      try {
        if (!files.isCurrent(path)) await files.hash(path);
        transitions.returned([vertex]);
      } catch (error) {
        transitions.refused(vertex, error);
      }
    }
  }

  private async consult(questions: Questions, again: boolean): Promise<void> {
    const { transitions } = this;
    for (const [scope, { vertices, cacheKeys }] of questions) {
      const keys = cacheKeys.map(({ key }) => key);
      const entries = await this.store.getResults(scope, keys);
      const policy = transitions.policyAt(vertices[0]!);
      if (this.mayListKeys && this.isLongChain(policy, vertices, entries)) await this.fuse(policy);
      const searches = transitions.searches?.hasAny ? transitions.searches : undefined;
      const outdated =
        (searches || entries.some(hasObservations)) &&
        (await reviseEntries(this.store, this.data, policy, searches, { vertices, keys, entries }));
      // A key that was computed before a loss may no longer hold.
      if (this.data.attachments.losses !== this.lossesWhenAsked) {
        transitions.returned(vertices);
        continue;
      }
      for (let i = 0; i < vertices.length; i++) {
        const outputs = this.usable(entries[i]);
        if (outputs !== undefined)
          transitions.hit(vertices[i]!, keys[i]!, outputs, searches && decodeEntry(entries[i])!.metrics);
        else
          this.missed(
            vertices[i]!,
            scope,
            outdated && outdated.size > 0 ? { ...cacheKeys[i]!, outdated: outdated.get(i) } : cacheKeys[i]!,
            again,
          );
      }
    }
  }

  private isLongChain(
    policy: TaskPolicy,
    vertices: readonly number[],
    entries: readonly (string | undefined)[],
  ): boolean {
    if (vertices.length > CHAIN.width || policy.cold || policy.forced) return false;
    const misses = entries.some((entry) => entry) ? 0 : (this.missesInARow.get(policy) ?? 0) + 1;
    this.missesInARow.set(policy, misses);
    // Each hit would cut a batch short.
    if (misses === 0) policy.fusable = false;
    return (
      misses === CHAIN.misses &&
      policy.duration.ms < CHAIN.longestMs &&
      this.transitions.view.table.size - vertices[0]! > CHAIN.leastLeft
    );
  }

  /** Spares each link of a chain its round trip. The worker makes the link's key, and stops at one that the store has. */
  private async fuse(policy: TaskPolicy): Promise<void> {
    policy.storedKeys ??= keySetOf(await this.store.listKeys(policy.scope!.name));
    policy.fusable = true;
  }

  /** The packed outputs in a stored entry, unless they are known to be unreadable. */
  private usable(entry: string | undefined): string | undefined {
    const outputs = entry && outputsIn(entry);
    const { lost } = this.data.attachments;
    return outputs && !(lost.size > 0 && attachmentsOf(outputs).some((id) => lost.has(id))) ? outputs : undefined;
  }

  private missed(vertex: number, scope: string, cacheKey: CacheKey, again: boolean): void {
    if (this.transitions.missed(vertex, cacheKey, again) === "computed") add(this.askedAgain, scope, vertex, cacheKey);
  }
}

function add(questions: Questions, scope: string, vertex: number, cacheKey: CacheKey): void {
  let group = questions.get(scope);
  if (!group) questions.set(scope, (group = { vertices: [], cacheKeys: [] }));
  group.vertices.push(vertex);
  group.cacheKeys.push(cacheKey);
}

/**
 * Leaves in `entries`, and in `keys`, only what these instances of one task may use: a result whose observations hold,
 * or an attempt that would be pruned again. Gives the results that no longer hold, by position.
 */
export async function reviseEntries(
  store: Store,
  { files }: RunData,
  { scope, task }: TaskPolicy,
  searches: Searches | undefined,
  { vertices, keys, entries }: { vertices: readonly number[]; keys: string[]; entries: (string | undefined)[] },
): Promise<Map<number, Outdated>> {
  const check = (under: string[], found: (string | undefined)[]): Promise<Map<number, Outdated>> =>
    checkEntries(store, scope!.name, under, found, files.environment, task.options.untracked);
  const outdated = await check(keys, entries);
  await searches?.findPruned(vertices, keys, entries, async (pruned) => {
    const found = await store.getResults(scope!.name, pruned);
    await check(pruned, found);
    return found;
  });
  return outdated;
}
