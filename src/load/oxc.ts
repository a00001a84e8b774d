import { createRequire } from "node:module";
import type * as Resolver from "oxc-resolver";
import type * as Transform from "oxc-transform";
import { addonOf } from "../util/oxc.js";

export { oxcParser } from "../util/oxc.js";

// Every worker pays for these again, so each is loaded at its first use.
const requireDependency = createRequire(import.meta.url);

let resolver: typeof Resolver | undefined;
let transformer: Pick<typeof Transform, "transformSync"> | undefined;

export function oxcResolver(): typeof Resolver {
  return (resolver ??= (addonOf("oxc-resolver") ?? requireDependency("oxc-resolver")) as typeof Resolver);
}

export function oxcTransform(): Pick<typeof Transform, "transformSync"> {
  return (transformer ??= (addonOf("oxc-transform") ?? requireDependency("oxc-transform")) as typeof Transform);
}
