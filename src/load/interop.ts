// Lets an ES module import what Node would not give it: names from JSON and CommonJS, and `__esModule` defaults. The
// import is pointed at a small module that exports just what it asks for.
import { pathToFileURL } from "node:url";
import { compile } from "./compile.js";
import { isInModulePackage, isModuleByName, isTypeScript, isUserModule, readSource } from "./files.js";

/** The name under which a facade exports what `import * as` gives. */
export const WHOLE = "*";

/** How a facade's URL begins. */
export const FACADE = "data:text/javascript,";

/**
 * Follows `import()`. What a compiler made from an ES module is given as that module, and JSON has its names. The first
 * release gave the whole of `exports` as the default, so code whose `members` can only be found there still gets it.
 */
export function afterImport(isJson: boolean, members: readonly string[]): string {
  if (isJson) return ".then(({ default: json }) => ({ ...json, default: json }))";
  const needsWhole = `${JSON.stringify(members)}.some((key) => key in all && !(key in Object(all.default)))`;
  const isCompiled = `all.__esModule && "default" in all && typeof all === "object"`;
  return `.then((m) => { try { const all = m.default; return !(${isCompiled}) ? m : ${needsWhole} ? { ...all, ...m } : all; } catch { return m; } })`;
}

/** The fields that `code` reads of anything called `default`: at once, through a variable or by destructuring. */
export function membersOfAnyDefault(code: string): string[] {
  const found = (pattern: RegExp): string[] => Array.from(code.matchAll(pattern), (match) => match[1] ?? match[2]!);
  const variables = found(/\bdefault\s*:\s*([\w$]+)|(?<![\w$])([\w$]+)\s*=[^=;\n]*\.default\s*[;,\n]/g);
  const holders = [String.raw`\.default`, ...variables.map((name) => `(?<![\\w$.])${name.replaceAll("$", "\\$")}`)];
  const holder = `(?:${holders.join("|")})`;
  const patterns = found(
    new RegExp(String.raw`\bdefault\s*:\s*\{([^{}]*)|\{([^{}]*)\}\s*=[^=;\n]*${holder}\s*[;,\n]`, "g"),
  );
  const members = found(new RegExp(String.raw`${holder}(?:\??\.([\w$]+)|(?:\?\.)?\[["']([\w$]+))`, "g"));
  return [...new Set([...members, ...patterns.flatMap((list) => list.match(/(?<=(?:^|,)\s*)[\w$]+/g) ?? [])])];
}

/** The exports that a declaration asks for, from its text up to the specifier. */
export function namesAskedBy(clause: string): string[] {
  const names = /^import\s+(?!from\s*$)[^\s{*]/.test(clause) ? ["default"] : [];
  if (/\*\s*as\b/.test(clause)) names.push(WHOLE);
  const listed = /\{([^]*)\}/.exec(clause)?.[1] ?? "";
  for (const [, quoted, plain] of listed.matchAll(/(?:^|,)\s*(?:["'](.*?)["']|([^\s,]+))/g))
    names.push(quoted ?? plain!);
  return [...new Set(names)];
}

/** The fields that `code` reads of a declaration's default import, or none if it also uses that whole. */
export function membersOfDefault(clause: string, code: string): string[] {
  const name = /^import\s+([\w$]+)/.exec(clause)?.[1]?.replaceAll("$", "\\$");
  const uses = name ? [...code.matchAll(new RegExp(`(?<![\\w$.])${name}(?![\\w$])(?:\\.([\\w$]+))?`, "g"))] : [];
  return uses.every(([, member]) => member) ? [...new Set(uses.map(([, member]) => member!))] : [];
}

/** The URL of a module that gives `importer` these `names` of `target`, unless the target itself will do. */
export function facadeFor(
  importer: string,
  target: string,
  names: readonly string[],
  members: () => string[],
): string | undefined {
  if (names.length === 0) return undefined;
  // tsx and tsc turn such a file's imports into calls of `require`.
  const asRequired = !isModuleByName(importer);
  const isJson = target.endsWith(".json");
  let code: string | undefined;
  if (!isJson && isUserModule(target) && compile(target).format === "module") {
    code = asRequired ? withTypes(target, names) : undefined;
  } else if (isJson || isUserModule(target)) {
    const isNeeded = (asRequired && !isJson) || names.some((name) => name !== "default");
    code = isNeeded ? fromValue(target, names, asRequired, members()) : undefined;
  } else if (asRequired && (target.endsWith(".cjs") || (target.endsWith(".js") && !isInModulePackage(target)))) {
    code = fromValue(target, names, true, members());
  }
  return code && FACADE + encodeURIComponent(code);
}

/** In CommonJS, a type that is re-exported like a value is just undefined. */
function withTypes(target: string, names: readonly string[]): string | undefined {
  if (!isTypeScript(target) || names.includes(WHOLE)) return undefined;
  const declared = readSource(target).matchAll(/\bexport\s+(?:declare\s+)?(?:interface|type)\s+([\w$]+)/g);
  const types = new Set(Array.from(declared, (match) => match[1]));
  const words = () =>
    compile(target)
      .code.replace(/\/\*[^]*?\*\/|^\s*\/\/.*/gm, "")
      .split(/[^\w$]+/);
  const missing = names.filter((name) => types.has(name) && !words().includes(name));
  if (missing.length === 0) return undefined;
  const values = names.filter((name) => !missing.includes(name)).map((name) => JSON.stringify(name));
  return `export { ${values.join()} } from ${JSON.stringify(pathToFileURL(target).href)}; export let ${missing.join()};`;
}

function fromValue(target: string, names: readonly string[], asRequired: boolean, members: readonly string[]): string {
  const isJson = target.endsWith(".json");
  const isPackage = !isJson && !isUserModule(target);
  const [path, url] = [JSON.stringify(target), JSON.stringify(pathToFileURL(target).href)];
  const lines = [
    `import * as namespace from ${url}${isJson ? ` with { type: "json" }` : ""};`,
    `import { createRequire } from "node:module";`,
    // A package with no `type` may turn out to hold ES modules.
    `const isValue = ${isPackage} ? createRequire(${url}).cache[${path}]?.exports === namespace.default && "default" in namespace : true;`,
    `const value = isValue ? namespace.default : namespace, object = Object(value);`,
    // The first release gave the whole of `exports`, so code that can only work with that still gets it.
    `const needsWhole = () => ${JSON.stringify(members)}.some((key) => key in object && !(key in Object(object.default)));`,
    `const main = !isValue || (${asRequired && !isJson} && object.__esModule && "default" in object && !needsWhole()) ? object.default : value;`,
    FOLLOW,
  ];
  for (const [i, name] of names.entries()) {
    const key = JSON.stringify(name);
    if (name === "default") lines.push(`const v${i} = main;`);
    else if (name === WHOLE) lines.push(`const v${i} = isValue ? whole() : namespace;`);
    else {
      const message = JSON.stringify(`${target} has no export ${key}. Correct the import, or export it.`);
      if (!asRequired) lines.push(`if (!(${key} in object)) throw new SyntaxError(${message});`);
      lines.push(`let v${i} = object[${key}];`);
      if (asRequired && !isJson && !isPackage) lines.push(`follow(${key}, (next) => { v${i} = next; });`);
    }
    lines.push(`export { v${i} as ${key} };`);
  }
  return lines.join("\n");
}

/** Through `require`, an importer sees what the module assigns to its exports later. */
const FOLLOW = `function follow(key, update) {
  let { value, writable, configurable, enumerable, get, set } = Object.getOwnPropertyDescriptor(object, key) ?? {};
  if (!configurable || !(writable || set) || typeof value === "function") return;
  get ??= () => value;
  set ??= (next) => { value = next; };
  Object.defineProperty(object, key, { enumerable, get, set(next) { set.call(object, next); update(get.call(object)); } });
}
function whole() {
  const all = Object.create(null);
  for (const key of new Set([...Object.keys(namespace), ...Object.getOwnPropertyNames(object)].sort())) {
    const enumerable = key === "default" || Object.prototype.propertyIsEnumerable.call(object, key);
    Object.defineProperty(all, key, { enumerable, get: () => (key === "default" ? main : object[key]) });
  }
  return all;
}`;
