import type { Frame } from "../../model/site.js";
import { apiCalled } from "./api-calls.js";
import type { Linker } from "./linker.js";
import { append, memoize } from "./memoize.js";
import { exportOf, type Module } from "./module.js";
import { callOf, propertyValue, stringValue, type Node, type NodeOf } from "./syntax.js";
import type { World } from "./world.js";

export type Call = NodeOf<"CallExpression">;
type Kind = "task" | "codec";

const DEFINERS = { task: "task", codec: "registerCodec" } as const;

/** Finds the calls behind a definition's name and stack positions. */
export class Locator {
  readonly #linker: Linker;

  constructor(linker: Linker) {
    this.#linker = linker;
  }

  /** The calls of `task` or `registerCodec` in a module that can have made a definition. Empty when unsure. */
  definingCalls(module: Module, kind: Kind, name: string, frame: () => Frame | undefined, world: World): Call[] {
    const definers = this.#definersIn(module)[kind];
    const named = definers.get(name) ?? [];
    const unnamed = definers.get(undefined) ?? [];
    const isHidden = this.#hidesDefiners(world);
    if (named.length + unnamed.length === 1 && (named.length === 1 || !isHidden)) return [...named, ...unnamed];
    const call = this.callAt(module, frame());
    if (call && apiCalled(call, this.#linker) === DEFINERS[kind] && (literalName(call, kind) ?? name) === name)
      return [call];
    return isHidden ? [] : [...named, ...unnamed];
  }

  /** The call whose callee is at exactly this position. A position that is merely near one is not trusted. */
  callAt(module: Module, frame: Frame | undefined): Call | undefined {
    if (frame?.file !== module.file) return undefined;
    const { lineStarts, calls } = this.#positionsIn(module);
    return calls.get((lineStarts[frame.line - 1] ?? NaN) + frame.column - 1);
  }

  readonly #positionsIn = memoize((module: Module) => {
    const breaks = module.text.matchAll(/\r\n|[\n\r\u2028\u2029]/g);
    // Node drops a byte order mark before the engine counts columns.
    const lineStarts = [
      module.text.startsWith("\uFEFF") ? 1 : 0,
      ...Array.from(breaks, (one) => one.index + one[0].length),
    ];
    const calls = new Map<number, Call>();
    for (const node of module.isOpaque ? [] : module.nodes) {
      if (node.type !== "CallExpression") continue;
      const { callee } = node;
      // The engine points at the called name, or else at the parenthesis.
      if (callee.type === "Identifier") calls.set(callee.start, node);
      if (callee.type === "MemberExpression") calls.set(callee.property.start, node);
      calls.set(module.text.indexOf("(", callee.end), node);
    }
    return { lineStarts, calls };
  });

  readonly #definersIn = memoize((module: Module) => {
    const definers = { task: new Map<string | undefined, Call[]>(), codec: new Map<string | undefined, Call[]>() };
    for (const node of module.nodes) {
      if (node.type !== "CallExpression") continue;
      const api = apiCalled(node, this.#linker);
      const kind = api === DEFINERS.task ? "task" : api === DEFINERS.codec ? "codec" : undefined;
      if (kind) append(definers[kind], literalName(node, kind), node);
    }
    return definers;
  });

  /** Whether `task` or `registerCodec` is passed around, so that a call of it may go unrecognised. */
  readonly #hidesDefiners = memoize((world: World): boolean =>
    (world.externalUses.get("millrace millrace") ?? []).some((use) => {
      const node = use.parent?.type === "MemberExpression" && use.parent.object === use ? use.parent : use;
      const meaning = this.#linker.meaningOf(node);
      const name = meaning?.kind === "millrace" ? meaning.path[0] : undefined;
      if (name !== undefined && name !== DEFINERS.task && name !== DEFINERS.codec) return false;
      return !callOf(node) && !exportOf(node) && !isConstantValue(node);
    }),
  );
}

function isConstantValue({ parent }: Node): boolean {
  return parent?.parent?.type === "VariableDeclaration" && parent.parent.kind === "const";
}

function literalName(call: Call, kind: Kind): string | undefined {
  return stringValue(
    kind === "task" ? call.arguments[0] : propertyValue(call.arguments[1] ?? call.arguments[0], "name"),
  );
}
