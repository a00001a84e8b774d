import type { Coverage, LineRange } from "../../observe/coverage.js";
import { append } from "./memoize.js";
import { moduleOf, type Module } from "./module.js";
import type { Reach, Start, Vertex } from "./reach.js";
import { keyName, type Node } from "./syntax.js";
import { findWriters } from "./writers.js";

const lineStarts = new WeakMap<Module, number[]>();

export function isCode(item: Vertex["item"]): item is Node {
  return item.type !== "Binding" && item.type !== "Module" && item.type !== "External";
}

/** `setupState` names the task's `ctx.state`, if it has one. */
export function readCoverage(start: Start, reach: Reach, setupState: string | undefined): Coverage {
  const items = reach.walk(start).map(({ item }) => item);
  const code = items.filter(isCode);
  const given = start.code.filter(isCode);
  const resolve = (node: Node): Node => reach.world.linker.functionOf(node) ?? node;
  const functions = given.filter((node) => node.parent?.type === "CallExpression" && node.parent.arguments[1] === node);
  const own = (functions.length > 0 ? functions : given).map(resolve);
  const setups = given.flatMap((node) => (node.type === "Property" && keyName(node) === "setup" ? [node.value] : []));
  const { writers, states } = findWriters({ code, own, setups: setups.map(resolve), setupState }, reach.world);
  return {
    reached: merge(code.map(rangeOf)),
    own: merge(own.map(rangeOf)),
    writers: Array.from(writers, ([fn, names]) => ({ ...rangeOf(fn), states: [...names].sort() })),
    states: [...states].sort(),
  };
}

export function lineOf(module: Module, offset: number): number {
  let starts = lineStarts.get(module);
  if (!starts) {
    starts = [0, ...Array.from(module.text.matchAll(/\r\n|[\n\r\u2028\u2029]/g), (one) => one.index + one[0].length)];
    lineStarts.set(module, starts);
  }
  let [low, high] = [0, starts.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (starts[middle]! <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

function rangeOf(node: Node): LineRange {
  const module = moduleOf(node);
  const { file } = module;
  if (node.type === "Program" || module.isOpaque) return { file, from: 0, to: Infinity };
  // The function of a method begins at its parameters, which may be a line below its name.
  const isMethod = node.type === "FunctionExpression" && /^(MethodDefinition|Property)$/.test(node.parent?.type ?? "");
  return { file, from: lineOf(module, isMethod ? node.parent!.start : node.start), to: lineOf(module, node.end - 1) };
}

function merge(ranges: readonly LineRange[]): LineRange[] {
  const byFile = new Map<string, LineRange[]>();
  for (const range of ranges) append(byFile, range.file, range);
  const merged: LineRange[] = [];
  for (const list of byFile.values()) {
    for (const range of list.sort((a, b) => a.from - b.from)) {
      const last = merged.at(-1);
      if (last?.file !== range.file || range.from > last.to + 1) merged.push(range);
      else merged[merged.length - 1] = { ...last, to: Math.max(last.to, range.to) };
    }
  }
  return merged;
}
