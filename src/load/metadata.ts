// Completes oxc's output for legacy decorators and `emitDecoratorMetadata`. tsc knows which names are only types, and compiles cycles to
// `require`. Here a name that is missing, or not yet defined, must not stop the module from loading.
import { isBuiltin } from "node:module";
import type { ImportDeclaration, Span } from "oxc-parser";
import { applyEdits, nodesOf, type Edit } from "./edits.js";
import { oxcParser } from "./oxc.js";
import { resolveImport } from "./resolve.js";

const HELPERS = `
function babelHelpers_decorate(decorators, target, key, given) {
  const isClass = arguments.length < 3;
  let result = isClass ? target : given === null ? Object.getOwnPropertyDescriptor(target, key) : given;
  for (const decorator of decorators.toReversed()) {
    if (decorator) result = (isClass ? decorator(result) : decorator(target, key, result)) || result;
  }
  if (!isClass && result) Object.defineProperty(target, key, result);
  return result;
}
function babelHelpers_decorateParam(index, decorator) {
  return (target, key) => void decorator(target, key, index);
}
function babelHelpers_decorateMetadata(key, value) {
  return globalThis.Reflect.metadata?.(key, value);
}
function babelHelpers_type(read) {
  try {
    const type = read();
    if (typeof type !== "object" || type === null) return type;
    // An imported enum. Each number in it also maps back to its name.
    const values = Object.values(type);
    const numbers = values.filter((value) => typeof value === "number");
    if (numbers.length === 0) return values.every((value) => typeof value === "string") ? String : Object;
    return Object.entries(type).every(([key, value]) => typeof value === "number" || type[value] === +key) ? Number : Object;
  } catch {
    return Object;
  }
}`;

export function finishMetadata(file: string, code: string, keepsImports: boolean): string {
  const withHelpers = (body: string) => body.replaceAll("babelHelpers.decorate", "babelHelpers_decorate") + HELPERS;
  if (!code.includes("babelHelpers.decorateMetadata")) return withHelpers(code);

  const { program } = oxcParser().parseSync("module.mjs", code);
  const types: Span[] = [];
  const names: (Span & { name: string })[] = [];
  const imports: ImportDeclaration[] = [];
  for (const node of nodesOf(program)) {
    if (node.type === "ImportDeclaration") imports.push(node);
    else if (node.type === "Identifier") names.push(node);
    else if (node.type === "CallExpression") {
      const [{ start, end }, value] = [node.callee, node.arguments[1]];
      if (!value || code.slice(start, end) !== "babelHelpers.decorateMetadata") continue;
      types.push(...(value.type === "ArrayExpression" ? value.elements.flatMap((one) => one ?? []) : [value]));
    }
  }

  const isIn = (spans: readonly Span[], name: Span) =>
    spans.some((one) => one.start <= name.start && name.end <= one.end);
  const used = new Set(names.filter((one) => !isIn(types, one) && !isIn(imports, one)).map(({ name }) => name));
  const edits: Edit[] = [];
  /** The expression for each imported name that only metadata uses. */
  const standIns = new Map<string, string>();
  let namespaces = "";
  for (const [i, node] of keepsImports ? [] : imports.entries()) {
    const loose = node.specifiers.filter(({ local }) => !used.has(local.name));
    if (loose.length === 0) continue;
    const specifier = node.source.value;
    // A module that has only declarations is not there at run time.
    const exists = isBuiltin(specifier) || resolveImport(specifier, file) !== undefined;
    if (exists) namespaces += `\nimport * as babelHelpers_${i} from ${node.source.raw};`;
    const kept: string[] = [];
    for (const one of node.specifiers) {
      const imported = one.type === "ImportSpecifier" ? code.slice(one.imported.start, one.imported.end) : "default";
      const isWhole = one.type === "ImportNamespaceSpecifier";
      if (loose.includes(one)) standIns.set(one.local.name, `babelHelpers_${i}${isWhole ? "" : `.${imported}`}`);
      else
        kept.push(
          `import ${isWhole ? `* as ${one.local.name}` : `{ ${imported} as ${one.local.name} }`} from ${node.source.raw};`,
        );
    }
    const lines = code.slice(node.start, node.end).replace(/[^\n]/g, "");
    edits.push({ start: node.start, end: node.end, text: kept.join(" ") + lines });
  }
  for (const type of types) {
    const inside = new Set(names.filter((one) => isIn([type], one) && standIns.has(one.name)).map(({ name }) => name));
    const parameters = [...inside].map((name) => `${name} = ${standIns.get(name)}`).join(", ");
    const text = `babelHelpers_type((${parameters}) => ${code.slice(type.start, type.end)})`;
    edits.push({ start: type.start, end: type.end, text });
  }
  return withHelpers(applyEdits(code, edits) + namespaces);
}
