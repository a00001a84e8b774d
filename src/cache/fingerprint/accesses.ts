import { METHODS, treatmentBy } from "./builtins.js";
import { bindingOf, fixedValue, isReassigned, type Binding } from "./scopes.js";
import { ignoresReceiver, isCollection, memberShape } from "./shapes.js";
import { isWritten, keyName, stringValue, type Node, type NodeOf } from "./syntax.js";
import type { World } from "./world.js";

/** Member names, from a variable inwards. `undefined` stands for any member. */
type Path = readonly (string | undefined)[];

/** A place that is sure to read or write a variable, or a part of its value. */
export interface Access {
  readonly node: Node;
  /** The mention of the variable that led here. */
  readonly origin: Node;
  readonly path: Path;
  readonly isWrite: boolean;
  /** The call that passed the value into the function that holds `node`. */
  readonly via: Node | undefined;
}

interface Trail extends Omit<Access, "isWrite"> {
  readonly shape: Node | undefined;
  /** The aliases passed so far. Recursion would otherwise never end. */
  readonly through: readonly Binding[];
}

const MAX_ALIASES = 4;
/** Clients of databases and caches have these too, and what they store is the same for every worker. */
const COMMON_NAMES = /^(set|add|delete|clear|chdir)$/;

export function overlaps({ path: a }: Access, { path: b }: Access): boolean {
  return a.every((name, i) => name === undefined || b[i] === undefined || name === b[i]);
}

/**
 * Follows a variable through members, constants and parameters. `findChanges` must miss nothing, so it also follows
 * what may be an alias. This must invent nothing, so it follows only what is one.
 */
export function accessesOf(binding: Binding, world: World): Access[] {
  const shape = fixedValue(binding);
  const trails: Trail[] = world
    .usesOf(binding)
    .filter(({ as }) => as === "whole")
    .map(({ node }) => ({ node, origin: node, path: [], via: undefined, shape, through: [] }));
  const accesses: Access[] = [];
  for (const trail of trails) {
    const { node, origin, via } = trail;
    const written = pathsWritten(trail, world);
    for (const path of written) accesses.push({ node: mutatorCall(node) ?? node, origin, via, path, isWrite: true });
    if (written.length > 0) continue;
    const next = onwards(trail, world);
    if (next) for (const one of next) trails.push(one);
    else accesses.push({ node, origin, via, path: trail.path, isWrite: false });
  }
  return accesses;
}

function methodCall(member: Node | null | undefined): NodeOf<"CallExpression"> | undefined {
  const call = member?.type === "MemberExpression" ? member.parent : undefined;
  return call?.type === "CallExpression" && call.callee === member ? call : undefined;
}

/** A mutator takes effect after its arguments, which may hold a run. */
function mutatorCall(node: Node): Node | undefined {
  return node.parent?.type === "CallExpression" ? node.parent : methodCall(node.parent);
}

function pathsWritten({ node, path, shape }: Trail, world: World): Path[] {
  const { parent } = node;
  if (isWritten(node)) return [path];
  if (parent?.type === "MemberExpression" && parent.object === node && methodCall(parent)) {
    const name = keyName(parent) ?? "";
    const isStandard = isCollection(shape, world.linker) || !(COMMON_NAMES.test(name) || world.definesMethod(name));
    return isStandard && METHODS.get(name) === "changes" ? [[...path, undefined]] : [];
  }
  if (parent?.type !== "CallExpression" || parent.arguments[0] !== node) return [];
  if (treatmentBy(world.linker.meaningOf(parent.callee)) !== "changes") return [];
  if (keyName(parent.callee) !== "assign") return [[...path, stringValue(parent.arguments[1])]];
  return parent.arguments
    .slice(1)
    .flatMap((source) => (source.type === "ObjectExpression" ? source.properties.map(keyName) : [undefined]))
    .map((name) => [...path, name]);
}

/** `undefined` where the value is used as a whole. */
function onwards(trail: Trail, world: World): Trail[] | undefined {
  const { node } = trail;
  const { parent } = node;
  switch (parent?.type) {
    case "ChainExpression":
      return [{ ...trail, node: parent }];
    case "MemberExpression": {
      if (parent.object !== node) return undefined;
      const member = { ...into(trail, parent), node: parent };
      return methodCall(parent) && !ignoresReceiver(member.shape) ? undefined : [member];
    }
    case "VariableDeclarator":
      return parent.init === node ? bind(parent.id, trail, world) : undefined;
    case "CallExpression": {
      const index = parent.arguments.findIndex((argument) => argument === node);
      if (index < 0 || parent.arguments.some(({ type }) => type === "SpreadElement")) return undefined;
      const parameter = world.linker.functionOf(parent.callee)?.params[index];
      return parameter && bind(parameter, { ...trail, via: trail.via ?? parent }, world);
    }
    default:
      return undefined;
  }
}

function into(trail: Trail, member: Node): Trail {
  return { ...trail, path: [...trail.path, keyName(member)], shape: memberShape(trail.shape, member) };
}

function bind(pattern: Node, trail: Trail, world: World): Trail[] | undefined {
  if (pattern.type === "AssignmentPattern") return bind(pattern.left, trail, world);
  if (pattern.type === "ObjectPattern") {
    const parts = pattern.properties.map((one) =>
      one.type === "Property" ? bind(one.value, into(trail, one), world) : undefined,
    );
    return parts.every((part) => part !== undefined) ? parts.flat() : undefined;
  }
  const alias = bindingOf(pattern);
  if (!alias || isReassigned(alias) || trail.through.length >= MAX_ALIASES) return undefined;
  if (trail.through.includes(alias)) return [];
  const through = [...trail.through, alias];
  return world.usesOf(alias).flatMap(({ node, as }) => (as === "whole" ? [{ ...trail, node, through }] : []));
}
