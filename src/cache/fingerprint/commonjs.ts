import type { Program } from "oxc-parser";
import { addReference, bindingOf, createBinding, type Binding, type Scopes } from "./scopes.js";
import { enclosing, isClass, keyName, type Node } from "./syntax.js";

/**
 * What a CommonJS module exports: the value of each name when the file only lists them, and otherwise one variable
 * that stands for `module.exports`. Gives `undefined` for a file that exports nothing this way.
 */
export function readCommonJsExports(program: Program, scopes: Scopes): Map<string, Node> | Binding | undefined {
  const mentions = scopes.globals.filter(
    // `require.main === module` only asks whether the file is the entry point.
    ({ name, parent }) => (name === "module" || name === "exports") && parent?.type !== "BinaryExpression",
  );
  const assignments = program.body.filter((statement) => statement.type === "TSExportAssignment");
  if (mentions.length + assignments.length === 0) return undefined;

  // Through `this`, one exported function can reach the others.
  const usesThis = scopes.nodes.some((node) => node.type === "ThisExpression" && !enclosing(node, isClass));
  const listed = usesThis || assignments.length > 0 ? undefined : listedExports(mentions);
  if (listed) return listed;

  const binding = createBinding("exports", program);
  for (const mention of mentions) addReference(binding, mention);
  for (const node of scopes.nodes) if (node.type === "ThisExpression" && !bindingOf(node)) addReference(binding, node);
  // Never exactly one declaration, so that the object is not taken for a constant.
  for (const assignment of assignments) binding.declarations.push(assignment, assignment);
  return binding;
}

/** The `value` of a file's only `module.exports = value`, given the variable that stands for `module.exports`. */
export function wholeExport({ name, references, declarations }: Binding): Node | undefined {
  if (name !== "exports" || declarations.length > 0) return undefined;
  const objects = references.map(({ parent }) => (parent && keyName(parent) === "exports" ? parent : undefined));
  const [first, ...others] = objects;
  // Later statements may add members, as in `module.exports.default = value`.
  const isMember = (object: Node | undefined) => object?.parent?.type === "MemberExpression";
  return first && others.every(isMember) ? assignedAtTopLevel(first) : undefined;
}

function listedExports(mentions: Scopes["globals"]): Map<string, Node> | undefined {
  const values = new Map<string, Node>();
  const add = (name: string | undefined, value: Node | undefined): boolean => {
    if (name === undefined || value === undefined || values.has(name)) return false;
    values.set(name, value);
    return true;
  };
  for (const mention of mentions) {
    const object = mention.name === "exports" ? mention : mention.parent;
    if (!object?.parent || (object !== mention && keyName(object) !== "exports")) return undefined;
    const whole = assignedAtTopLevel(object);
    const isListed =
      whole?.type === "ObjectExpression" && object !== mention && mentions.length === 1
        ? whole.properties.every(
            (one) => one.type === "Property" && one.kind === "init" && add(keyName(one), one.value),
          )
        : add(keyName(object.parent), assignedAtTopLevel(object.parent));
    if (!isListed) return undefined;
  }
  // What `default` means then depends on who imports the module.
  return values.has("default") ? undefined : values;
}

function assignedAtTopLevel(target: Node): Node | undefined {
  const assignment = target.parent;
  if (assignment?.type !== "AssignmentExpression" || assignment.operator !== "=") return undefined;
  const isStatement = assignment.parent?.type === "ExpressionStatement" && assignment.parent.parent?.type === "Program";
  return isStatement && assignment.left === target ? assignment.right : undefined;
}
