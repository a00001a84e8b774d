import { createRequire } from "node:module";
import type * as Parser from "oxc-parser";
import type * as Resolver from "oxc-resolver";
import type * as Transform from "oxc-transform";

// Every worker pays for these again, so each is loaded at its first use.
const requireDependency = createRequire(import.meta.url);

let resolver: typeof Resolver | undefined;
let transformer: Pick<typeof Transform, "transformSync"> | undefined;

export function oxcParser(): typeof Parser {
  return requireDependency("oxc-parser") as typeof Parser;
}

export function oxcResolver(): typeof Resolver {
  return (resolver ??= (addonOf("oxc-resolver") ?? requireDependency("oxc-resolver")) as typeof Resolver);
}

export function oxcTransform(): Pick<typeof Transform, "transformSync"> {
  return (transformer ??= (addonOf("oxc-transform") ?? requireDependency("oxc-transform")) as typeof Transform);
}

/** The package only picks an add-on and re-exports it, which takes three times as long as loading the add-on. */
export function addonOf(name: "oxc-parser" | "oxc-resolver" | "oxc-transform"): unknown {
  // Under Yarn's Plug'n'Play, the package also configures its add-on.
  if (process.versions.pnp) return undefined;
  const abi = process.platform === "linux" ? "-gnu" : process.platform === "win32" ? "-msvc" : "";
  try {
    const requireBeside = createRequire(requireDependency.resolve(name));
    return requireBeside(`@${name}/binding-${process.platform}-${process.arch}${abi}`);
  } catch {
    // A less common platform, such as musl: the package knows them all.
    return undefined;
  }
}
