import type { Program } from "oxc-parser";
import { readCommonJsExports, wholeExport } from "./commonjs.js";
import { readLoads, type Lister, type Load } from "./loads.js";
import { analyseScopes, bindingsIn, createBinding, type Binding, type Scopes } from "./scopes.js";
import { enclosing, stringValue, type Node } from "./syntax.js";

/** One parsed file, with what it imports and exports. As a value, it stands for the module's namespace object. */
export interface Module extends Scopes {
  readonly type: "Module";
  readonly file: string;
  readonly text: string;
  readonly program: Program;
  /** Data, a binary or a file that does not parse: `program` is a stand-in that holds a hash of the content. */
  readonly isOpaque: boolean;
  readonly loads: readonly Load[];
  /** Where code can reach what the source does not name: `eval`, `with`, a computed import. */
  readonly unknowns: ReadonlySet<Node>;
  readonly exports: ReadonlyMap<string, Binding>;
  /** The specifiers of `export * from`. */
  readonly stars: readonly string[];
  readonly isCommonJs: boolean;
  /** `module.exports` as a single variable, when it cannot be split into names. */
  readonly exportsObject: Binding | undefined;
}

const modules = new WeakMap<Node, Module>();
const exportedValues = new WeakMap<Node, Binding>();

export function moduleOf(node: Node): Module {
  const module = modules.get(enclosing(node, (ancestor) => ancestor.type === "Program") ?? node);
  if (!module) throw new Error(`A ${node.type} node belongs to no module`);
  return module;
}

/** The export that `node` is the value of, as in `export default node` and `exports.name = node`. */
export function exportOf(node: Node): Binding | undefined {
  return exportedValues.get(node);
}

/** The variable that stands for `module.exports`, if `node` is the value in `module.exports = node`. */
export function wholeExportOf(node: Node): Binding | undefined {
  if (node.parent?.type !== "AssignmentExpression") return undefined;
  const { exportsObject } = moduleOf(node);
  return exportsObject && wholeExport(exportsObject) === node ? exportsObject : undefined;
}

/** The variables that a declaration introduces. */
export function declaredBy(node: Node): Binding[] {
  const exported = exportOf(node);
  if (exported) return [exported];
  return "id" in node && node.type !== "TSEnumMember" ? bindingsIn(node.id) : [];
}

export function createModule(
  file: string,
  text: string,
  program: Program,
  isOpaque: boolean,
  list: Lister = () => [],
): Module {
  const scopes = analyseScopes(program);
  const { loads, unknowns } = readLoads(file, scopes, list);
  const exports = new Map<string, Binding>();
  const stars: string[] = [];
  const exportValue = (name: string, value: Node): Binding => {
    const binding = createBinding(name, program);
    binding.declarations.push(value);
    exportedValues.set(value, binding);
    return binding;
  };
  const reExport = (name: string, imported: Binding["imported"]) =>
    exports.set(name, { ...createBinding(name, program), imported });

  for (const statement of program.body) {
    if (statement.type === "ExportAllDeclaration") {
      const specifier = statement.source.value;
      if (statement.exported) reExport(nameOf(statement.exported), { specifier });
      else stars.push(specifier);
    } else if (statement.type === "ExportDefaultDeclaration") {
      const value = statement.declaration;
      const [named] = value.type.endsWith("Declaration") ? declaredBy(value) : [];
      exports.set("default", named ?? exportValue("default", value));
    } else if (statement.type === "ExportNamedDeclaration") {
      const { declaration, source, specifiers } = statement;
      const declarations = declaration?.type === "VariableDeclaration" ? declaration.declarations : [declaration];
      for (const one of declarations)
        for (const binding of one ? declaredBy(one) : []) exports.set(binding.name, binding);
      for (const { local, exported } of specifiers) {
        const binding = scopes.variables.get(program)?.get(nameOf(local));
        if (source) reExport(nameOf(exported), { specifier: source.value, name: nameOf(local) });
        else if (binding) exports.set(nameOf(exported), binding);
      }
    }
  }

  const commonJs = exports.size + stars.length === 0 ? readCommonJsExports(program, scopes) : undefined;
  if (commonJs instanceof Map) for (const [name, value] of commonJs) exports.set(name, exportValue(name, value));
  const module: Module = {
    ...scopes,
    type: "Module",
    file,
    text,
    program,
    isOpaque,
    loads,
    unknowns,
    exports,
    stars,
    isCommonJs: commonJs !== undefined,
    exportsObject: commonJs instanceof Map ? undefined : commonJs,
  };
  modules.set(program, module);
  return module;
}

function nameOf(node: Node): string {
  return node.type === "Identifier" ? node.name : (stringValue(node) ?? "");
}
