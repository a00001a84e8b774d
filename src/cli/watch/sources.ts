// What a run's own thread reads before any task runs: settings, arguments, modules, and what they read as they load.
import { resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { compile } from "../../load/compile.js";
import { isUserModule, isInstalled } from "../../load/files.js";
import { importLog, startImportLog, unlogged } from "../../load/import-log.js";
import { link } from "../../load/link.js";
import { hearMissingImports } from "../../load/resolve.js";
import { ownFolder } from "../../model/site.js";
import { intercept, type Access, type AccessListener } from "../../observe/intercept.js";
import { isWithin } from "../../observe/observations.js";
import { stackAt, type Boundary } from "../../observe/stack.js";
import type { Look, WatchLog } from "../../observe/watch-log.js";

const LOOKS: Partial<Record<Access, Look>> = {
  read: "file",
  link: "file",
  size: "file",
  time: "file",
  exists: "exists",
  list: "list",
  tree: "tree",
};
const SYSTEM = /^\/(proc|sys|dev)\//;

export class Sources implements AccessListener {
  private isLoaded = false;
  readonly stop = intercept(() => this);

  constructor(private readonly log: WatchLog) {
    startImportLog();
    hearMissingImports((specifier, path, kind) => {
      if (!isInstalled(path)) log.add({ look: "import", path, words: [specifier, kind], found: [], isSource: true });
    });
  }

  accessed(access: Access, given: unknown, boundary: Boundary): void {
    const text = given instanceof URL ? fileURLToPath(given) : given;
    if (typeof text !== "string" || text === "") return;
    const path = resolve(text);
    if (isInstalled(path + sep) || isWithin(ownFolder, path) || SYSTEM.test(path)) return;
    // From then on the engine says for itself what it depends on, and says it more exactly.
    if (this.isLoaded && stackAt(boundary).frames.length === 0) return;
    const look = LOOKS[access];
    if (look) this.log.depends(look, path, { isSource: true });
    else this.log.writes(access === "made" ? "made" : "wrote", path);
  }

  startedProgram(): void {}

  calledNative(): void {}

  /** Call when the pipeline has loaded, or has failed to. It adds what Node's thread of hooks has looked for. */
  loaded(hasFailed: boolean): void {
    const imports = [...importLog()];
    for (const one of imports) this.log.imported(one);
    if (hasFailed) unlogged(() => this.followImports(new Set(imports.map(({ file }) => file))));
    this.isLoaded = true;
  }

  private followImports(files: Set<string>): void {
    for (const file of files) {
      if (!isUserModule(file) || isInstalled(file)) continue;
      try {
        const compiled = compile(file);
        if (compiled.format === "module")
          for (const dependency of link(file, compiled).dependencies) files.add(dependency);
      } catch {
        // It has been read, and so is watched.
      }
    }
  }
}
