import type { Store } from "../../store/store.js";

/** The keys that an earlier run is still computing. An instance that has one waits for it, as for a duplicate key. */
export class Inherited {
  private readonly pending = new Map<string, { name: string; scope: string; entry: Promise<string | undefined> }>();
  private readonly waiting = new Map<string, (() => void)[]>();
  /** Told the names of the instances that are waited for. */
  onWaits: ((names: string[]) => void) | undefined = undefined;

  /** `entry` gives the stored result, or `undefined` if none has come of it. */
  add(name: string, scope: string, key: string, entry: Promise<string | undefined>): void {
    this.pending.set(key, { name, scope, entry });
  }

  hasScope(scope: string): boolean {
    return [...this.pending.values()].some((one) => one.scope === scope);
  }

  /** Whether `key` has to be waited for. If so, `resume` is called once it can be looked up. */
  waits(key: string, store: Store, resume: () => void): boolean {
    const pending = this.pending.get(key);
    if (!pending) return false;
    if (this.waiting.get(key)?.push(resume)) return true;
    this.waiting.set(key, [resume]);
    this.announce();
    void pending.entry
      // A store reads a scope's index once, and so may not see what another process has added since.
      .then((entry) => (entry && this.waiting.has(key) ? store.putResults(pending.scope, [[key, entry]]) : undefined))
      // The instance then runs, and the failure shows when its own result is stored.
      .catch(() => {})
      .then(() => this.release(key));
    return true;
  }

  /** The run is stopping, and waits no longer. */
  releaseAll(): void {
    for (const key of this.pending.keys()) this.release(key);
  }

  private release(key: string): void {
    const waiting = this.waiting.get(key);
    this.pending.delete(key);
    this.waiting.delete(key);
    if (waiting) this.announce();
    for (const resume of waiting ?? []) resume();
  }

  private announce(): void {
    this.onWaits?.([...this.waiting.keys()].map((key) => this.pending.get(key)!.name));
  }
}
