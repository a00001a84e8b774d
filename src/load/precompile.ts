// Compiles and resolves a run's modules once, so that its workers need not each load the add-ons that do it.
import { compile, compiledSoFar, takeCompiled, type CompiledText } from "./compile.js";
import { isUserModule } from "./files.js";
import { unlogged } from "./import-log.js";
import { link } from "./link.js";
import { recordResolutions, takeResolutions } from "./resolve.js";
import { projectTsconfig, takeTsconfig, type Tsconfig } from "./tsconfig.js";

/** It only saves work: a worker does for itself whatever is missing here, or was made from another text. */
export interface Precompiled {
  readonly modules: ReadonlyMap<string, CompiledText>;
  readonly resolutions: ReadonlyMap<string, string>;
  /** Not to save work: the keys were made with it, and the file may have changed since. */
  readonly tsconfig: Tsconfig;
}

/** Covers `files` and what they import by declarations. It runs none of their code. */
export function precompile(files: Iterable<string>): Precompiled {
  const reached = new Set(files);
  const modules = new Map<string, CompiledText>();
  const follow = (): void => {
    for (const file of reached) {
      if (!isUserModule(file)) continue;
      try {
        const compiled = compile(file);
        modules.set(file, compiledSoFar(file)!);
        if (compiled.format !== "module") continue;
        for (const dependency of link(file, compiled).dependencies) reached.add(dependency);
      } catch {
        // The worker that needs this file meets the same fault, and reports it for its task.
      }
    }
  };
  return { modules, resolutions: recordResolutions(() => unlogged(follow)), tsconfig: projectTsconfig() };
}

let taken: Precompiled | undefined;

export function takePrecompiled(precompiled: Precompiled): void {
  taken = precompiled;
  takeTsconfig(precompiled.tsconfig);
  takeCompiled(precompiled.modules);
  takeResolutions(precompiled.resolutions);
}

export function takenPrecompiled(): Precompiled | undefined {
  return taken;
}
