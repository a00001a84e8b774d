import type { Address, TaskDefinition } from "../model/definitions.js";
import type { Schema } from "../model/schema.js";
import { outputNamesOf } from "../model/signature.js";
import { suggest } from "../util/text.js";
import type { Replacement } from "./stand-in.js";

const ORDINALS = /#\d+(?=\/|$)/g;
const ANYTHING: Schema = { "~standard": { version: 1, vendor: "millrace", validate: (value) => ({ value }) } };

const withoutOrdinals = (path: string): string => path.replace(ORDINALS, "");

/** A step of `pattern` without an ordinal stands for every call, and with `#1` for the first alone. */
function fitsPath(pattern: string, node: string): boolean {
  const [wanted, steps] = [pattern.split("/"), node.split("/")];
  const fits = (step: string, i: number): boolean => [step, withoutOrdinals(step), `${step}#1`].includes(wanted[i]!);
  return wanted.length === steps.length && steps.every(fits);
}

/** How narrowly `target` picks this node, or -1 if it does not. */
function closeness(target: Replacement["target"], node: string, task: TaskDefinition): number {
  // A workflow runs copies of its tasks, which keep the address.
  if (typeof target !== "string") return target.address === task.address ? 0 : -1;
  if (target === task.name) return 0;
  return fitsPath(target, node) ? 1 + (target.match(ORDINALS)?.length ?? 0) : -1;
}

/** It fails and is retried as the real task would be, but has none of its needs, setup or teardown. */
function replaced(task: TaskDefinition, { fn }: Replacement): TaskDefinition {
  const { retries, retryIf, backoffMs, timeoutMs, phase } = task.options;
  // A body that spreads the task's outputs must still find their names.
  const names = outputNamesOf(task);
  const outputs = names && Object.fromEntries(names.map((name) => [name, ANYTHING]));
  return {
    ...task,
    address: { ...task.address },
    fn: (inputs, ctx) => fn(inputs, ctx),
    options: { retries, retryIf, backoffMs, timeoutMs, phase, outputs, cache: false },
  };
}

/** Decides what runs at each node of one test run, and notes what it has seen. */
export class StandIns {
  private readonly nodes = new Map<string, TaskDefinition>();
  private readonly matched = new Set<Replacement>();
  private readonly made = new Map<Replacement | undefined, Map<Address, TaskDefinition>>();

  constructor(private readonly replacements: readonly Replacement[]) {}

  /** The narrowest stand-in wins, and of equals the last. A real task is never served from a cache. */
  taskFor(node: string, task: TaskDefinition): TaskDefinition {
    this.nodes.set(node, task);
    let chosen: Replacement | undefined;
    let best = 0;
    for (const replacement of this.replacements) {
      const score = closeness(replacement.target, node, task);
      if (score >= 0) this.matched.add(replacement);
      if (score >= best) [chosen, best] = [replacement, score];
    }

    const made = this.made.get(chosen) ?? new Map<Address, TaskDefinition>();
    this.made.set(chosen, made);
    if (!made.has(task.address))
      made.set(task.address, chosen ? replaced(task, chosen) : { ...task, options: { ...task.options, cache: false } });
    const variant = made.get(task.address)!;
    // Variants of one task share an address, but each has its own phase, retries and time limit.
    const { phase, retries, backoffMs, timeoutMs } = task.options;
    const own = { phase, retries, backoffMs, timeoutMs };
    if (Object.entries(own).every(([key, value]) => variant.options[key as keyof typeof own] === value)) return variant;
    return { ...variant, overrides: { timeoutMs }, options: { ...variant.options, ...own } };
  }

  /** A problem for each stand-in that has matched no node. With `mayGrow`, tasks may yet be called again. */
  unmatched(mayGrow: boolean): string[] {
    const paths = new Set([...this.nodes.keys()].map(withoutOrdinals));
    return this.replacements
      .filter((replacement) => !this.matched.has(replacement))
      .filter(({ target }) => !(mayGrow && typeof target === "string" && paths.has(withoutOrdinals(target))))
      .map(({ target }) => this.describeMiss(target));
  }

  private describeMiss(target: Replacement["target"]): string {
    const name = typeof target === "string" ? target : target.name;
    const nodes = [...this.nodes.keys()];
    const tasks = [...this.nodes.values()].map((task) => task.name);
    const inside = nodes.find((node) => `/${withoutOrdinals(node)}`.includes(`/${withoutOrdinals(name)}/`));
    let fix = suggest(name, [...nodes, ...tasks], "nodes");
    if (typeof target !== "string" && tasks.includes(name))
      fix = `Another task of that name is called. To replace that one, write standIn("${name}", ...).`;
    else if (inside) fix = `That is a pipeline. Name the tasks inside it, such as "${inside}".`;
    else if (/\[\d+\]$/.test(name)) fix = "Name the node, and tell its instances apart by their inputs.";
    return `The stand-in for "${name}" matches no node. ${fix}`;
  }
}
