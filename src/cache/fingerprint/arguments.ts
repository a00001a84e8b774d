import { deferredAs } from "./api-calls.js";
import type { Effects } from "./effects.js";
import { append, memoize } from "./memoize.js";
import { declaredBy, exportOf } from "./module.js";
import { bindingsIn, fixedValue, type Binding } from "./scopes.js";
import { callOf, enclosing, isFunction, keyName, stringValue, type Node, type Call } from "./syntax.js";
import type { World } from "./world.js";

interface Calls {
  readonly all: ReadonlySet<Call>;
  /** By each string that they are passed. */
  readonly byString: ReadonlyMap<string, Call[]>;
}

/** Finds the code that gives a factory's parameters their values. */
export class Arguments {
  readonly #world: World;
  readonly #effects: Effects;

  constructor(world: World, effects: Effects) {
    this.#world = world;
    this.#effects = effects;
  }

  /** `stack` holds the calls that were under way when the task was made. They tell one call of a factory from another. */
  of(parameter: Binding, stack: readonly Node[]): Node[] {
    const fn = parameter.scope;
    // A pipeline's inputs are values of the run, and are no part of any code.
    if (deferredAs(fn, this.#world.linker) === "pipeline") return [];
    const index = isFunction(fn) ? fn.params.findIndex((one) => one === parameter.declarations[0]) : -1;
    const calls = index < 0 ? undefined : this.#callsOf(fn);
    if (!calls) return (index < 0 ? undefined : iterationOver(fn)) ?? this.#effects.callersOf(fn);

    const active = stack.filter((call): call is Call => calls.all.has(call as Call));
    // The stack may have been cut short above a recursive call.
    const isExact = active.length > 0 && !active.some((call) => enclosing(call, (outer) => outer === fn));
    const isRest = parameter.declarations[0]?.type === "RestElement";
    return (isExact ? active : [...calls.all]).flatMap((call) =>
      isRest || call.arguments.some((one) => one.type === "SpreadElement")
        ? call.arguments
        : call.arguments.slice(index, index + 1),
    );
  }

  /** Whether another call of the same function spells out the task's name, and `call` does not. */
  isContradicted(call: Call, name: string): boolean {
    const fn = this.#world.linker.functionOf(call.callee);
    const naming = fn && this.#callsOf(fn)?.byString.get(name);
    return naming !== undefined && !call.arguments.some((argument) => stringValue(argument) === name);
  }

  /** Every call of a function, or `undefined` if it is also passed around. */
  readonly #callsOf = memoize((fn: Node): Calls | undefined => {
    const holder = fn.type === "FunctionDeclaration" || exportOf(fn) ? fn : fn.parent;
    const [binding] = holder && (holder === fn || holder.type === "VariableDeclarator") ? declaredBy(holder) : [];
    const ownName = fn.type === "FunctionExpression" ? bindingsIn(fn.id).flatMap((one) => one.references) : [];
    if (!callOf(fn) && (!binding || fixedValue(binding) !== fn)) return undefined;
    const uses = binding ? this.#world.usesOf(binding).map(({ node }) => node) : [fn];
    const all = new Set<Call>();
    const byString = new Map<string, Call[]>();
    for (const use of [...uses, ...ownName]) {
      const call = callOf(use);
      if (!call) return undefined;
      all.add(call);
      for (const text of call.arguments.map(stringValue)) if (text !== undefined) append(byString, text, call);
    }
    return { all, byString };
  });
}

/** For the callback in `list.map(fn)`: the list, and the other arguments. */
function iterationOver(fn: Node): Node[] | undefined {
  const call = fn.parent;
  if (call?.type !== "CallExpression" || !/^(map|flatMap|forEach|from)$/.test(keyName(call.callee) ?? ""))
    return undefined;
  return [call.callee, ...call.arguments.filter((argument) => argument !== fn)];
}
