import type { Secrets } from "../util/known-secrets.js";
import { VariableError } from "./errors.js";
import type { Variables } from "./types.js";

/** Scopes share a cell until one sets the variable again. So appending shows in all of them, and setting does not. */
interface Cell {
  value: unknown;
  /** The value is a list that was made here. Any other belongs to the user, and is copied before it grows. */
  owned?: boolean;
  /** The parallel pass that holds this cell in place of one further out. */
  readonly standsInFor?: Scope;
}

/**
 * `closed` keeps a list that is started in it. `open` hands such a list to the scope around it. `parallel` is open, but
 * holds back all that it would change outside until `commit`.
 */
export type ScopeKind = "closed" | "open" | "parallel";

export interface ScopeView {
  readonly label: string;
  readonly variables: Variables;
}

export class Scope {
  readonly depth: number;
  private readonly cells: Map<string, Cell>;
  private readonly heldBack: ((outer: Scope) => void)[] = [];

  /** The variables named by `own` start unset, and stay in this scope. */
  constructor(
    private readonly secrets: Secrets,
    private readonly label: string,
    private readonly outer?: Scope,
    readonly kind: ScopeKind = "closed",
    readonly own: readonly string[] = [],
  ) {
    this.depth = (outer?.depth ?? 0) + 1;
    this.cells = new Map(outer?.cells);
    for (const name of own) this.cells.delete(name);
    if (kind === "parallel")
      for (const [name, { value }] of this.cells) this.cells.set(name, { value, standsInFor: this });
  }

  inner(label: string, kind: ScopeKind, own?: readonly string[]): Scope {
    return new Scope(this.secrets, label, this, kind, own);
  }

  has(name: string): boolean {
    return this.cells.has(name);
  }

  get(name: string): unknown {
    return this.cells.get(name)?.value;
  }

  names(): string[] {
    return [...this.cells.keys()];
  }

  /** Frozen, so that a function which assigns to it fails, in place of changing nothing. */
  variables(): Variables {
    return Object.freeze(Object.fromEntries(Array.from(this.cells, ([name, { value }]) => [name, value])));
  }

  set(name: string, value: unknown): void {
    this.cells.set(name, { value: this.admit(name, value) });
  }

  setGlobal(name: string, given: unknown): void {
    const value = this.admit(name, given);
    this.spread(name, value, () => false).standsInFor?.heldBack.push((outer) => outer.setGlobal(name, value));
  }

  /** Adds to a list, which is started if need be. */
  extend(name: string, items: readonly unknown[]): void {
    const cell =
      this.cells.get(name) ?? this.spread(name, [], (scope) => scope.kind === "closed" || scope.own.includes(name));
    const list = cell.value === undefined ? [] : cell.value;
    if (!Array.isArray(list)) {
      const shown = this.secrets.show(name, list);
      throw new VariableError(`Cannot add to "${name}", which is ${shown} and not a list. Use another name.`);
    }
    if (!cell.owned) Object.assign(cell, { value: [...list], owned: true });
    this.secrets.note(name, items);
    (cell.value as unknown[]).push(...items);
    cell.standsInFor?.heldBack.push((outer) => outer.extend(name, items));
  }

  /** Makes the changes that a parallel pass has held back. */
  commit(): void {
    for (const change of this.heldBack.splice(0)) change(this.outer!);
  }

  /** What each scope has set by now, outermost first. Most failures are caught, so the copying is left for later. */
  remember(): () => ScopeView[] {
    const earlier = this.outer?.remember();
    const entries = [...this.cells]
      .filter(([name, { value }]) => !this.outer?.has(name) || !Object.is(this.outer.get(name), value))
      .map(([name, { value, owned }]) => ({ name, value, length: owned ? (value as unknown[]).length : undefined }));
    return () => {
      const pairs = entries.map(({ name, value, length }) => [
        name,
        length === undefined ? value : (value as unknown[]).slice(0, length),
      ]);
      return [...(earlier?.() ?? []), { label: this.label, variables: Object.fromEntries(pairs) as Variables }];
    };
  }

  /** A list that is still growing under another name must not grow under this one too. */
  private admit(name: string, value: unknown): unknown {
    this.secrets.note(name, value);
    if (!Array.isArray(value)) return value;
    for (let scope: Scope | undefined = this.outer; scope; scope = scope.outer) scope.disown(value);
    this.disown(value);
    return value;
  }

  private disown(list: unknown[]): void {
    for (const cell of this.cells.values()) if (cell.value === list) cell.owned = false;
  }

  /** Puts one new cell in this scope and those around it, as far as `isLast` or a parallel pass. */
  private spread(name: string, value: unknown, isLast: (scope: Scope) => boolean): Cell {
    const reached: Scope[] = [this];
    let last = reached[0]!;
    while (last.outer && last.kind !== "parallel" && !isLast(last)) reached.push((last = last.outer));
    const cell = { value, standsInFor: last.kind === "parallel" && !isLast(last) ? last : undefined };
    for (const scope of reached) scope.cells.set(name, cell);
    return cell;
  }
}
