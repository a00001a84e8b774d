// Loads oxc's add-ons without their packages, which take three times as long to load. The parser's and the
// transformer's are also ES modules, which neither jest nor Yarn's Plug'n'Play can `require`.
import { createRequire } from "node:module";
import type * as Oxc from "oxc-parser";

const requireDependency = createRequire(import.meta.url);

export function addonOf(name: "oxc-parser" | "oxc-resolver" | "oxc-transform"): unknown {
  // Under Plug'n'Play, the resolver's package also configures its add-on.
  if (process.versions.pnp && name === "oxc-resolver") return undefined;
  const abis = process.platform === "linux" ? ["-gnu", "-musl"] : process.platform === "win32" ? ["-msvc"] : [""];
  for (const abi of abis) {
    try {
      const requireBeside = createRequire(requireDependency.resolve(name));
      return requireBeside(`@${name}/binding-${process.platform}-${process.arch}${abi}`);
    } catch {
      // A less common platform: the package knows them all.
    }
  }
  return undefined;
}

type Parsed = Pick<Oxc.ParseResult, "errors" | "module" | "program">;
type Source = [file: string, text: string, options?: Oxc.ParserOptions];

interface Parser<Result = Parsed> {
  parseSync(...source: Source): Result;
}

let parser: Parser | undefined;

export function oxcParser(): Parser {
  if (parser) return parser;
  const addon = addonOf("oxc-parser") as Parser<Omit<Parsed, "program"> & { program: string }> | undefined;
  if (!addon) return (parser = requireDependency("oxc-parser") as Parser);
  const parseSync = (...source: Source): Parsed => {
    // Reading a field frees its native memory.
    const { errors, module, program: json } = addon.parseSync(...source);
    let program: Oxc.Program | undefined;
    return {
      errors,
      module,
      get program() {
        return (program ??= programOf(json));
      },
    };
  };
  return (parser = { parseSync });
}

/** JSON has no BigInt or RegExp, so the add-on lists the paths of such literals. A RegExp's value stays null. */
function programOf(json: string): Oxc.Program {
  const { node, fixes } = JSON.parse(json) as { node: Oxc.Program; fixes: (string | number)[][] };
  for (const path of fixes) {
    const literal = path.reduce<object>((at, key) => Reflect.get(at, key) as object, node);
    if ("bigint" in literal) Object.assign(literal, { value: BigInt(literal.bigint as string) });
  }
  return node;
}
