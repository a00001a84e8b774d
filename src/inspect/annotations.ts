// Types are gone from a running function, so this is the one place here that reads a file.
import { readFileSync } from "node:fs";
import type * as Oxc from "oxc-parser";
import type { Reads } from "./function-shape.js";
import { commonKind, kindOfValue, TYPED_ARRAY, type Kind } from "./kinds.js";
import { parameterAt } from "./parameters.js";
import { isFunction, keyName, parse, walk } from "./syntax.js";

/** A task or pipeline, and the call that defined it. */
interface Definition {
  readonly kind: string;
  readonly name: string;
  readonly site: {
    readonly files: readonly string[];
    frames(): readonly { file: string; line: number; column: number }[];
  };
}

interface Source {
  readonly text: string;
  readonly calls: readonly Oxc.CallExpression[];
  /** By name. A name that is declared twice, in whatever scopes, stands for nothing. */
  readonly types: ReadonlyMap<string, Oxc.Node | undefined>;
  readonly values: ReadonlyMap<string, Oxc.Node | undefined>;
}

interface Members extends Reads {
  readonly types: ReadonlyMap<string, Oxc.Node | undefined>;
}

const UNKNOWN: Members = { names: new Map(), types: new Map(), open: true };
const KEYWORDS: Readonly<Record<string, Kind["type"]>> = {
  TSStringKeyword: "string",
  TSTemplateLiteralType: "string",
  TSNumberKeyword: "number",
  TSBooleanKeyword: "boolean",
  TSBigIntKeyword: "bigint",
  TSTupleType: "list",
};
/** A type may contain itself, many times over. */
const DEEPEST_KIND = 6;
const DEEPEST_ALIAS = 20;
const sources = new Map<string, Source | undefined>();

function readSource(file: string): Source | undefined {
  let text: string;
  try {
    text = readFileSync(file, "utf8").replace(/^\uFEFF/, "");
  } catch {
    // Without its source a function still has the ports that its text shows.
    return undefined;
  }
  const program = parse(file, text);
  if (!program) return undefined;
  const calls: Oxc.CallExpression[] = [];
  const types = new Map<string, Oxc.Node | undefined>();
  const values = new Map<string, Oxc.Node | undefined>();
  const declare = (names: typeof types, name: string, node: Oxc.Node | undefined): void =>
    void names.set(name, names.has(name) ? undefined : node);
  walk(program, (node) => {
    if (node.type === "CallExpression" && node.arguments.length >= 2) calls.push(node);
    else if (node.type === "TSInterfaceDeclaration") declare(types, node.id.name, node);
    else if (node.type === "TSTypeAliasDeclaration") declare(types, node.id.name, node.typeAnnotation);
    else if (node.type === "TSTypeParameter") declare(types, node.name.name, undefined);
    else if (node.type === "FunctionDeclaration" && node.id) declare(values, node.id.name, node);
    else if (node.type === "VariableDeclarator" && node.id.type === "Identifier")
      declare(values, node.id.name, node.init ?? undefined);
  });
  return { text, calls, types, values };
}

function definingCall({ kind, name, site }: Definition, { text, calls }: Source): Oxc.CallExpression | undefined {
  const calleeOf = ({ callee }: Oxc.CallExpression) => (callee.type === "MemberExpression" ? callee.property : callee);
  const definers = calls.filter((call) => keyName(calleeOf(call), false) === kind);
  const nameIn = (call: Oxc.CallExpression) => keyName(call.arguments[0]!, true);
  const possible = definers.filter((call) => (nameIn(call) ?? name) === name);
  if (possible.length === 1 && nameIn(possible[0]!) === name) return possible[0];

  // Mapping a stack is costly, so positions are the last resort.
  const [frame] = site.frames();
  if (!frame || frame.file !== site.files[0]) return undefined;
  const lines = text.split("\n", frame.line - 1);
  const at = lines.reduce((offset, line) => offset + line.length + 1, frame.column - 1);
  return calls.find((call) => call.start <= at && at < call.arguments[0]!.start && (nameIn(call) ?? name) === name);
}

function join(all: readonly Members[]): Members {
  const types = new Map(all.flatMap((one) => [...one.types]));
  return { names: new Map(all.flatMap(({ names }) => [...names])), types, open: all.some(({ open }) => open) };
}

function membersOf(type: Oxc.Node | undefined, source: Source, depth = 0): Members {
  const inner = (one: Oxc.Node | undefined): Members => membersOf(one, source, depth + 1);
  const named = (name: Oxc.Node, argument: Oxc.Node | undefined): Members => {
    const text = keyName(name, false) ?? "";
    if (source.types.has(text)) return inner(source.types.get(text));
    if (text === "Inputs" || text === "Readonly") return inner(argument);
    if (text !== "Partial" && text !== "Required") return inner(undefined);
    const { names, types, open } = inner(argument);
    return { names: new Map([...names.keys()].map((key) => [key, text === "Partial"])), types, open };
  };
  if (!type || depth > DEEPEST_ALIAS) return UNKNOWN;
  switch (type.type) {
    case "TSTypeLiteral":
      return join(type.members.map(inner));
    case "TSInterfaceDeclaration":
      return join([...type.extends, ...type.body.body].map(inner));
    case "TSIntersectionType":
      return join(type.types.map(inner));
    case "TSTypeReference":
      return named(type.typeName, type.typeArguments?.params[0]);
    case "TSInterfaceHeritage":
      return named(type.expression, type.typeArguments?.params[0]);
    case "TSPropertySignature": {
      const name = keyName(type.key, type.computed);
      if (name === undefined) return UNKNOWN;
      const types = new Map([[name, type.typeAnnotation?.typeAnnotation]]);
      return { names: new Map([[name, type.optional]]), types, open: false };
    }
    default:
      return inner(undefined);
  }
}

function kindsOf({ names, types }: Members, source: Source, depth: number): Map<string, Kind | undefined> {
  const kinds = new Map<string, Kind | undefined>();
  for (const [name, type] of types) {
    const kind = kindOf(type, source, depth);
    // A union overrules a default, which shows only one of its sides. A type from another file does not.
    if (kind || isUnion(type, source)) kinds.set(name, kind && names.get(name) ? { ...kind, isNullable: true } : kind);
  }
  return kinds;
}

function isUnion(type: Oxc.Node | undefined, { types }: Source): boolean {
  const named = type?.type === "TSTypeReference" ? types.get(keyName(type.typeName, false) ?? "") : type;
  return named?.type === "TSUnionType";
}

function kindOf(type: Oxc.Node | undefined, source: Source, depth: number): Kind | undefined {
  if (!type || depth > DEEPEST_KIND) return undefined;
  const inner = (one: Oxc.Node | undefined): Kind | undefined => kindOf(one, source, depth + 1);
  const declared = (kind: Kind | undefined): Kind | undefined => kind && { ...kind, isDeclared: true };
  switch (type.type) {
    case "TSLiteralType": {
      const { literal } = type;
      if (literal.type !== "Literal") return undefined;
      return declared(typeof literal.value === "string" ? { type: "string" } : kindOfValue(literal.value));
    }
    case "TSUnionType": {
      const sides = type.types.filter((one) => one.type !== "TSNullKeyword" && one.type !== "TSUndefinedKeyword");
      const kind = commonKind(sides.map(inner));
      return kind && sides.length < type.types.length ? { ...kind, isNullable: true } : kind;
    }
    case "TSArrayType":
      return declared({ type: "list", item: inner(type.elementType) });
    case "TSTypeOperator":
      return type.operator === "readonly" ? inner(type.typeAnnotation) : undefined;
    case "TSTypeLiteral":
    case "TSInterfaceDeclaration": {
      const members = membersOf(type, source);
      // Text and lists, too, fit a type such as {} or { length: number }.
      if ([...members.names.keys()].every((name) => name === "length")) return undefined;
      return declared({ type: "object", fields: kindsOf(members, source, depth + 1) });
    }
    case "TSTypeReference": {
      const [name, argument] = [keyName(type.typeName, false) ?? "", type.typeArguments?.params[0]];
      if (source.types.has(name)) return inner(source.types.get(name));
      if (name === "Array" || name === "ReadonlyArray") return declared({ type: "list", item: inner(argument) });
      if (name === "Set" || name === "ReadonlySet")
        return declared({ type: "list", className: "Set", item: inner(argument) });
      if (name === "Map" || name === "ReadonlyMap") return declared({ type: "object", className: "Map" });
      if (TYPED_ARRAY.test(name)) {
        const item = declared({ type: name.startsWith("Big") ? "bigint" : "number" });
        return declared({ type: "list", className: name, item });
      }
      if (name === "Date" || name === "Record") return declared({ type: name === "Date" ? "date" : "object" });
      return name === "Ref" || name === "Readonly" ? inner(argument) : undefined;
    }
    default:
      return KEYWORDS[type.type] && declared({ type: KEYWORDS[type.type]! });
  }
}

function annotationOf(definition: Definition): [Members, Source] | undefined {
  const [file = ""] = definition.site.files;
  if (!sources.has(file)) sources.set(file, /\.([cm]?ts|tsx)$/.test(file) ? readSource(file) : undefined);
  const source = sources.get(file);
  const argument = source && definingCall(definition, source)?.arguments[1];
  const fn = argument?.type === "Identifier" ? source!.values.get(argument.name) : argument;
  if (!source || !isFunction(fn)) return undefined;
  const parameter = parameterAt(fn, 0) as { typeAnnotation?: Oxc.TSTypeAnnotation | null } | undefined;
  return [membersOf(parameter?.typeAnnotation?.typeAnnotation, source), source];
}

/** The inputs that the type of a definition's first parameter names, as far as its own file spells them out. */
export function annotatedInputs(definition: Definition): Reads {
  const { names, open } = annotationOf(definition)?.[0] ?? UNKNOWN;
  return { names, open };
}

/** The kinds of those inputs whose type can be told. That of a mixed union is `undefined`. */
export function annotatedKinds(definition: Definition): ReadonlyMap<string, Kind | undefined> {
  const found = annotationOf(definition);
  return found ? kindsOf(...found, 0) : new Map();
}
