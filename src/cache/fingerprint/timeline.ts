import type { Access } from "./accesses.js";
import { apiCalled, deferredAs } from "./api-calls.js";
import { CALLS_BACK } from "./builtins.js";
import type { Linker } from "./linker.js";
import { impliesMain } from "./main-guard.js";
import { moduleOf } from "./module.js";
import { childrenOf, enclosing, fieldsOf, isClass, isFunction, keyName } from "./syntax.js";
import type { FunctionNode, Node, NodeOf } from "./syntax.js";

/** A write that no worker makes. */
interface Missed {
  readonly write: Access;
  readonly isGuarded: boolean;
}

interface Question {
  readonly linker: Linker;
  readonly writes: ReadonlyMap<Node, readonly Access[]>;
  /** Whether this call of `run` or `dryRun` can involve the task. */
  usesTask(run: NodeOf<"CallExpression">): boolean;
  isEntry(file: string): boolean;
}

/** What may have happened on the way to a point. `undefined` where no way leads. */
type State =
  { readonly hasRun: boolean; readonly isGuarded: boolean; readonly missed?: Missed | undefined } | undefined;

const START: State = { hasRun: false, isGuarded: false };
/** Generated code can nest deeper than the stack. Giving up only leaves a write unreported. */
const MAX_DEPTH = 400;
const LOOP = /^(For|ForIn|ForOf|While|DoWhile)Statement$/;

export function isRunName(name: string | undefined): boolean {
  return name === "run" || name === "dryRun" || name === "open";
}

/** Goes through `roots` in order of execution, to find a write that workers miss and that a run of the task follows. */
export function findMissed(roots: readonly Node[], question: Question): Missed | undefined {
  const timeline = new Timeline(question);
  let state = START;
  for (const root of roots)
    state = (isFunction(root) ? timeline.call(root, state) : timeline.pass(root, state)) ?? state;
  return timeline.found;
}

function join(a: State, b: State): State {
  if (!a || !b) return a ?? b;
  return { hasRun: a.hasRun || b.hasRun, isGuarded: a.isGuarded && b.isGuarded, missed: a.missed ?? b.missed };
}

function keyOf(state: State): string {
  return state ? [state.hasRun, state.isGuarded, state.missed !== undefined].join() : "";
}

class Timeline {
  found: Missed | undefined;
  readonly #question: Question;
  readonly #vias: ReadonlySet<Node | undefined>;
  /** The calls under way that passed a watched object to their function. */
  readonly #passing: Node[] = [];
  readonly #active = new Set<Node>();
  #outcomes = new Map<Node, Map<string, State>>();
  /** States that have jumped, by the statement or function that they leave. A `continue` leaves its loop's body. */
  readonly #jumps = new Map<Node | undefined, State>();
  #depth = 0;

  constructor(question: Question) {
    this.#question = question;
    this.#vias = new Set([...question.writes.values()].flat().map(({ via }) => via));
  }

  pass(node: Node | null | undefined, before: State): State {
    if (!node || !before || isFunction(node) || isClass(node) || this.#depth > MAX_DEPTH) return before;
    this.#depth++;
    const state = this.#land(node, this.#step(node, before));
    this.#depth--;
    if (!state || state.missed || !(state.hasRun || state.isGuarded)) return state;
    const write = this.#question.writes.get(node)?.find(({ via }) => !via || this.#passing.includes(via));
    return write ? { ...state, missed: { write, isGuarded: !state.hasRun } } : state;
  }

  call(fn: FunctionNode, before: State): State {
    if (!before || fn.generator || this.#active.has(fn)) return before;
    const outcomes = this.#outcomes.get(fn) ?? new Map<string, State>();
    this.#outcomes.set(fn, outcomes);
    if (!outcomes.has(keyOf(before))) {
      this.#active.add(fn);
      outcomes.set(keyOf(before), this.#land(fn, this.pass(fn.body, before)));
      this.#active.delete(fn);
    }
    return outcomes.get(keyOf(before));
  }

  #step(node: Node, state: State): State {
    switch (node.type) {
      case "IfStatement":
      case "ConditionalExpression":
        return this.#branch(node.test, node.consequent, node.alternate, state);
      case "LogicalExpression":
        if (node.operator === "&&") return this.#branch(node.left, node.right, null, state);
        return this.#branch(node.left, null, node.right, state);
      case "SwitchStatement": {
        const entered = this.pass(node.discriminant, state);
        const fallen = node.cases.reduce<State>((above, one) => this.pass(one, join(above, entered)), undefined);
        return join(entered, fallen);
      }
      case "ForStatement":
        return this.#repeat(this.pass(node.init, state), (one) => this.#all([node.test, node.body, node.update], one));
      case "ForInStatement":
      case "ForOfStatement":
        return this.#repeat(this.pass(node.right, state), (one) => this.#all([node.left, node.body], one));
      case "DoWhileStatement":
      case "WhileStatement":
        return this.#repeat(state, (one) => this.#all(childrenOf(node), one));
      case "TryStatement": {
        const tried = this.pass(node.block, state);
        return this.pass(
          node.finalizer,
          join(tried, node.handler ? this.pass(node.handler, join(state, tried)) : tried),
        );
      }
      case "BreakStatement":
      case "ContinueStatement":
        return this.#jump(targetOf(node), state);
      case "ReturnStatement":
        return this.#jump(enclosing(node, isFunction), this.pass(node.argument, state));
      case "ThrowStatement":
        return this.#jump(undefined, this.pass(node.argument, state));
      case "AssignmentExpression":
        return this.#all([node.right, node.left], state);
      case "CallExpression":
        return this.#invoke(node, this.#all(childrenOf(node), state));
      default:
        return this.#all(childrenOf(node), state);
    }
  }

  #all(nodes: readonly (Node | null)[], before: State): State {
    return nodes.reduce((state, node) => this.pass(node, state), before);
  }

  #branch(test: Node, ifTrue: Node | null, ifFalse: Node | null, before: State): State {
    const state = this.pass(test, before);
    const given = (outcome: boolean): State => {
      if (!state || !impliesMain(test, outcome, this.#question.linker)) return state;
      // In a file that was imported, the guard is as false here as it is in workers.
      return this.#question.isEntry(moduleOf(test).file) ? { ...state, isGuarded: true } : undefined;
    };
    return join(this.pass(ifTrue, given(true)), this.pass(ifFalse, given(false)));
  }

  #repeat(before: State, turn: (state: State) => State): State {
    for (let state = before; ;) {
      const next = join(state, turn(state));
      if (keyOf(next) === keyOf(state)) return next;
      state = next;
    }
  }

  #jump(target: Node | undefined, state: State): State {
    this.#jumps.set(target, join(this.#jumps.get(target), state));
    return undefined;
  }

  #land(node: Node, state: State): State {
    const jumped = this.#jumps.get(node);
    this.#jumps.delete(node);
    return join(state, jumped);
  }

  #invoke(call: NodeOf<"CallExpression">, state: State): State {
    if (!state) return state;
    const { linker } = this.#question;
    const api = apiCalled(call, linker);
    if (isRunName(api)) {
      if (state.missed && !this.found && this.#question.usesTask(call)) this.found = state.missed;
      return { ...state, hasRun: true };
    }
    if (api !== undefined) return state;
    const callee = linker.meaningOf(call.callee);
    if (callee && callee.kind !== "local" && callee.name === "process" && callee.path[0] === "exit") return undefined;
    const fn = linker.functionOf(call.callee);
    if (!fn) return this.#callBack(call, state);
    if (!this.#vias.has(call)) return this.call(fn, state);
    // What a function does with this argument says nothing of its other calls.
    const outcomes = this.#outcomes;
    this.#outcomes = new Map();
    this.#passing.push(call);
    const after = this.call(fn, state);
    this.#passing.pop();
    this.#outcomes = outcomes;
    return after;
  }

  #callBack(call: NodeOf<"CallExpression">, state: NonNullable<State>): State {
    const { linker } = this.#question;
    const name = keyName(call.callee) ?? "";
    const first = call.arguments[name === "from" ? 1 : 0];
    const callback = first && linker.functionOf(first);
    if (callback && /^(then|catch|finally)$/.test(name)) return join(state, this.call(callback, state));
    if (callback && CALLS_BACK.has(name)) return this.#repeat(state, (one) => this.call(callback, one));
    // Nothing says when any other callback runs, so only the order within it counts.
    for (const argument of call.arguments) {
      if (isFunction(argument) && !deferredAs(argument, linker))
        this.call(argument, { hasRun: false, isGuarded: state.isGuarded });
    }
    return state;
  }
}

function targetOf(jump: NodeOf<"BreakStatement" | "ContinueStatement">): Node | undefined {
  const isBreak = jump.type === "BreakStatement";
  const statement = enclosing(jump, (outer) =>
    jump.label
      ? outer.parent?.type === "LabeledStatement" && outer.parent.label.name === jump.label.name
      : LOOP.test(outer.type) || (isBreak && outer.type === "SwitchStatement"),
  );
  return isBreak || !statement ? statement : (fieldsOf(statement)["body"] as Node);
}
