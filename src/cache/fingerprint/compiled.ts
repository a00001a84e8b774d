// Adds to a tree what the compiler will add to the code, so that the analysis hashes and follows it like the rest.
// Code that means the same under any tsconfig.json gains nothing, and so keeps its digest.
import type { CompilerOptions } from "../../load/tsconfig.js";
import { fieldsOf, isNode, type Node, type NodeOf } from "./syntax.js";

type Class = NodeOf<"ClassDeclaration" | "ClassExpression">;

/** What `node` stands for beyond its own text. Its types must not have been erased yet. */
export function impliedBy(node: Node, text: string, options: CompilerOptions): Node[] | undefined {
  switch (node.type) {
    case "ClassDeclaration":
    case "ClassExpression":
      return impliedByClass(node, options);
    case "JSXElement":
    case "JSXFragment":
      return impliedByJsx(node, text, options);
    default:
      return undefined;
  }
}

function impliedByClass(node: Class, options: CompilerOptions): Node[] {
  const members: Node[] = node.body.body;
  const parametersOf = (member: Node): Node[] => (member.type === "MethodDefinition" ? member.value.params : []);
  const parameters = members.flatMap(parametersOf);
  const implied: Node[] = [];
  if (options.useDefineForClassFields === false) {
    const fields = members.flatMap((one) => (one.type === "PropertyDefinition" && !one.declare ? [one] : []));
    const hasProperties = parameters.some(({ type }) => type === "TSParameterProperty");
    const hasAccessor = members.some((one) => one.type === "MethodDefinition" && /^[gs]et$/.test(one.kind));
    // Assigning differs from defining where there is no value, where a setter may be met, and in its order.
    const differs =
      fields.some(({ value, key }) => !value && key.type !== "PrivateIdentifier") ||
      (fields.length > 0 && (hasProperties || hasAccessor)) ||
      ((fields.length > 0 || hasProperties) && node.superClass !== null);
    if (differs) implied.push(literal(node, "assigned fields"));
  }
  if (![node, ...members, ...parameters].some(isDecorated)) return implied;
  implied.push(
    make(node, "Decorator", { expression: literal(node, options.experimentalDecorators ? "legacy" : "standard") }),
  );
  // A decorator runs even on a member that is only declared, which erasing would drop.
  for (const member of members.filter(isDecorated)) {
    if (member.type === "TSAbstractPropertyDefinition" || fieldsOf(member)["declare"] === true) {
      Object.assign(member, { type: "PropertyDefinition", declare: false });
      implied.push(literal(node, `declared ${members.indexOf(member)}`));
    }
  }
  if (!options.emitDecoratorMetadata) return implied;
  implied.push(literal(node, `metadata ${options.strictNullChecks}`));
  for (const member of members) {
    const isConstructor = member.type === "MethodDefinition" && member.kind === "constructor";
    if (!isConstructor && ![member, ...parametersOf(member)].some(isDecorated)) continue;
    const signature = member.type === "MethodDefinition" ? [member.value.params, member.value.returnType] : [];
    implied.push(...typesIn([fieldsOf(member)["typeAnnotation"], signature], node));
  }
  return implied;
}

function isDecorated(node: Node): boolean {
  return ((fieldsOf(node)["decorators"] as unknown[] | undefined)?.length ?? 0) > 0;
}

const TYPE_FIELDS = ["parameter", "left", "typeAnnotation", "types", "literal", "trueType", "falseType"];

/** The kinds of type that metadata is made from, and the values that they name. */
function typesIn(value: unknown, at: Node): Node[] {
  if (Array.isArray(value)) return value.flatMap((one) => typesIn(one, at));
  if (!isNode(value)) return [];
  if (value.type === "TSTypeReference") return [reference(at, dotted(value.typeName))];
  const kind = value.type === "Literal" ? typeof value.value : value.type;
  return [literal(at, kind), ...TYPE_FIELDS.flatMap((name) => typesIn(fieldsOf(value)[name], at))];
}

function dotted(name: Node): string {
  if (name.type === "TSQualifiedName") return `${dotted(name.left)}.${name.right.name}`;
  return name.type === "Identifier" ? name.name : "this";
}

function impliedByJsx(node: Node, text: string, options: CompilerOptions): Node[] {
  // These may stand in any comment. One that only looks like them must not hide the setting, so both count.
  const pragmas = (name: string) =>
    Array.from(text.matchAll(new RegExp(`@${name}\\s+([^\\s*]+)`, "g")), (one) => one[1]!);
  const runtimes = [options.jsx?.startsWith("react-jsx") ? "automatic" : "classic", ...pragmas("jsxRuntime")];
  const sources = pragmas("jsxImportSource");
  const implied = [literal(node, runtimes.join())];
  if (runtimes.includes("automatic")) {
    const runtime = options.jsx === "react-jsxdev" ? "jsx-dev-runtime" : "jsx-runtime";
    const source = sources.at(-1) ?? options.jsxImportSource ?? "react";
    const load = (specifier: string) => make(node, "ImportExpression", { source: literal(node, specifier) });
    implied.push(load(`${source}/${runtime}`));
    // A key after a spread is compiled to the package's own `createElement`.
    const attributes = node.type === "JSXElement" ? node.openingElement.attributes : [];
    const key = attributes.findIndex((one) => one.type === "JSXAttribute" && one.name.name === "key");
    if (key > 0 && attributes.slice(0, key).some(({ type }) => type === "JSXSpreadAttribute"))
      implied.push(load(source));
  }
  if (runtimes.includes("classic")) {
    const factories = [options.jsxFactory ?? "React.createElement", ...pragmas("jsx")];
    const fragments = [options.jsxFragmentFactory ?? "React.Fragment", ...pragmas("jsxFrag")];
    for (const name of factories)
      implied.push(make(node, "CallExpression", { callee: reference(node, name), arguments: [] }));
    if (node.type === "JSXFragment") implied.push(...fragments.map((name) => reference(node, name)));
  }
  return implied;
}

/** It takes no room, at the start of the node that implies it. */
function make(at: Node, type: Node["type"], fields: object): Node {
  return { type, start: at.start, end: at.start, ...fields } as Node;
}

function literal(at: Node, value: string): Node {
  return make(at, "Literal", { value });
}

function reference(at: Node, path: string): Node {
  const names = path.split(".").map((name) => make(at, "Identifier", { name }));
  return names.reduce((object, property) => make(at, "MemberExpression", { object, property, computed: false }));
}
