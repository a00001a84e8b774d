import { readFileSync } from "node:fs";
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { projectRoot } from "../project.js";

/** Code that is named and not read: an installed package, a part of Node, millrace, or an import that leads nowhere. */
export interface External {
  readonly type: "External";
  readonly kind: "package" | "builtin" | "millrace" | "missing";
  readonly name: string;
  readonly version: string;
  /** The file inside the package. */
  readonly entry: string;
  /** Where a package is installed. */
  readonly folder?: string;
}

const NODE_MODULES = `${sep}node_modules${sep}`;

export function external(kind: External["kind"], name: string): External {
  return { type: "External", kind, name, version: "", entry: "" };
}

/** The installed package that holds `file`. */
export function packageOf(file: string): External {
  const start = file.lastIndexOf(NODE_MODULES) + NODE_MODULES.length;
  const segments = file.slice(start).split(sep);
  const name = segments.splice(0, segments[0]?.startsWith("@") ? 2 : 1).join("/");
  if (name === "millrace") return external("millrace", name);
  const folder = join(file.slice(0, start), name);
  const version = String(readManifest(folder).version ?? "");
  return { type: "External", kind: "package", name, version, entry: segments.join("/"), folder };
}

let ownFolders: string[] | undefined;

/** Whether `file` is a part of this copy of millrace, which is outside node_modules when it is linked or checked out. */
export function isOwnFile(file: string): boolean {
  if (!ownFolders) {
    const root = projectRoot(fileURLToPath(import.meta.url));
    // Once millrace is bundled into an application, the folders around it hold the user's code.
    ownFolders = readManifest(root).name === "millrace" ? ["src", "dist"].map((name) => join(root, name) + sep) : [];
  }
  return ownFolders.some((folder) => file.startsWith(folder));
}

export function readManifest(folder: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) as object) };
  } catch {
    return {};
  }
}
