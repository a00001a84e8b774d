import { accessesOf, overlaps, type Access } from "./accesses.js";
import { lineOf } from "./coverage.js";
import { append, memoize } from "./memoize.js";
import { moduleOf } from "./module.js";
import type { Reach } from "./reach.js";
import type { Binding } from "./scopes.js";
import { enclosing, type Node } from "./syntax.js";
import { TaskBody } from "./task-body.js";
import { findMissed, isRunName } from "./timeline.js";

/** A script's write to something that a task reads, at a point which a worker that imports the script never gets to. */
export interface LateWrite {
  readonly variable: string;
  readonly file: string;
  readonly line: number;
  /** It is under a main guard, as against between two runs. */
  readonly isGuarded: boolean;
}

/** Finds late writes. A finding refuses a run, so unlike in a digest, doubt means that there is none. */
export class LateWrites {
  /** Most pipelines are started by the CLI, and need no further look. */
  readonly mayStartRuns: boolean;
  readonly #reach: Reach;
  readonly #isEntry: (file: string) => boolean;
  readonly #known = new Map<Node | undefined, LateWrite | undefined>();

  constructor(reach: Reach, isEntry: (file: string) => boolean) {
    this.#reach = reach;
    this.#isEntry = isEntry;
    const { externalUses, linker } = reach.world;
    this.mayStartRuns = (externalUses.get("millrace millrace") ?? []).some((use) => {
      const meaning = linker.meaningOf(use);
      return meaning?.kind === "millrace" && (meaning.path.length === 0 || isRunName(meaning.path[0]));
    });
  }

  /** `code` is that of one call of `task`. Tasks from one loop share the answer. */
  of(code: readonly Node[]): LateWrite | undefined {
    if (!this.#known.has(code[0])) this.#known.set(code[0], this.#find(code));
    return this.#known.get(code[0]);
  }

  #find(code: readonly Node[]): LateWrite | undefined {
    const { linker } = this.#reach.world;
    const body = new TaskBody(code, linker);
    const usesTask = ({ arguments: [pipeline] }: { arguments: Node[] }) => {
      const reached = pipeline && this.#reachedFrom(pipeline);
      return code.some((node) => enclosing(node, (outer) => reached?.has(outer) ?? false));
    };
    for (const variable of body.variables) {
      const writes = this.#writesSeenBy(body, variable);
      if (writes.size === 0) continue;
      const missed = findMissed(this.#lifeOf(variable), { linker, writes, usesTask, isEntry: this.#isEntry });
      if (!missed) continue;
      const module = moduleOf(missed.write.node);
      const line = lineOf(module, missed.write.node.start);
      return { variable: variable.name, file: module.file, line, isGuarded: missed.isGuarded };
    }
    return undefined;
  }

  #writesSeenBy(body: TaskBody, variable: Binding): Map<Node, Access[]> {
    const writes = new Map<Node, Access[]>();
    if (body.holds(variable.scope)) return writes;
    const accesses = this.#accessesOf(variable);
    if (!accesses.some(({ isWrite }) => isWrite)) return writes;
    const own = accesses.filter(({ origin }) => body.holds(origin));
    for (const write of accesses.filter(({ isWrite }) => isWrite)) {
      const met = own.filter((access) => overlaps(access, write));
      // What the task also writes is its memo table or counter, which a script may well reset.
      if (met.length > 0 && !met.some(({ isWrite }) => isWrite)) append(writes, write.node, write);
    }
    return writes;
  }

  /** The code during which one instance of a variable exists. Each turn of a loop has its own. */
  #lifeOf({ scope }: Binding): Node[] {
    if (scope.type === "Program") return Array.from(this.#reach.world.order.keys(), ({ program }) => program);
    const isLoop = scope.type === "ForStatement" || scope.type === "ForInStatement" || scope.type === "ForOfStatement";
    return [isLoop ? scope.body : scope];
  }

  readonly #accessesOf = memoize((variable: Binding) => accessesOf(variable, this.#reach.world));

  readonly #reachedFrom = memoize((pipeline: Node): ReadonlySet<unknown> => {
    const vertices = this.#reach.walk({ code: [pipeline], stack: [], settled: new Set() });
    return new Set(vertices.map(({ item }) => item));
  });
}
