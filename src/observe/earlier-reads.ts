// What was read before an attempt began, and counts for it all the same.
import { basename, extname } from "node:path";
import { pinnedSources } from "../load/files.js";
import type { LoggedImport } from "../load/import-log.js";
import { ownFolder } from "../model/site.js";
import type { Coverage } from "./coverage.js";
import { isWithin } from "./observations.js";
import { isIn, type Frame, type Stack } from "./stack.js";
import type { Touch } from "./trail.js";

const covers = ({ reached }: Coverage, frame: Frame): boolean => reached.some((range) => isIn(range, frame));

/** Whether a read that was made as modules loaded can reach a task, which also runs the `modules` that it computes. */
export function loadReaches(
  { stacks }: Touch,
  coverage: Coverage | undefined,
  modules: ReadonlyMap<string, unknown>,
): boolean {
  const counts = (frame: Frame): boolean => modules.has(frame.file) || covers(coverage!, frame);
  return !coverage || stacks.length === 0 || stacks.some(({ frames }) => frames.length === 0 || frames.some(counts));
}

/** The modules that a task may have loaded by a computed path, with their own imports. `others` are all tasks here. */
export function computedModules(
  log: readonly LoggedImport[],
  coverage: Coverage,
  others: readonly Coverage[],
): Map<string, LoggedImport> {
  const isWhole = ({ reached }: Coverage, module: string): boolean =>
    reached.some(({ file, from }) => file === module && from === 0);
  const imported = new Set(log.flatMap(({ file, by }) => (by ? file : [])));
  const modules = new Map<string, LoggedImport>();
  const counts = ({ file, by }: LoggedImport): boolean => {
    // With no importer of the project's, a package has loaded it.
    if (!by) return !imported.has(file) && !pinnedSources().has(file);
    if (modules.has(by.importer)) return true;
    const isFollowed = pinnedSources().has(file) && pinnedSources().get(by.importer)?.includes(by.specifier);
    if (isFollowed || by.importer === file) return false;
    // A task that is known to reach a computed import covers the whole of its module.
    if (others.some((other) => isWhole(other, by.importer))) return isWhole(coverage, by.importer);
    return coverage.reached.some(({ file }) => file === by.importer);
  };
  for (let size = -1; size < modules.size;) {
    size = modules.size;
    for (const entry of log) {
      if (!modules.has(entry.file) && !isWithin(ownFolder, entry.file) && counts(entry)) modules.set(entry.file, entry);
    }
  }
  return modules;
}

/** What decides which memoised reads an attempt can use. */
export interface Reader {
  readonly task: { readonly coverage: Coverage | undefined };
  /** Its inputs that are strings or numbers. */
  readonly values: ReadonlySet<string>;
  /** Where it has read something itself. */
  readonly sites: Set<string>;
}

/** The reads from one place in the code that may have been kept. */
interface Memo {
  readonly site: string;
  readonly isOpenTo: (task: Reader["task"]) => boolean;
  /** Those that any attempt may want. */
  readonly fixed: Set<Touch>;
  /** Those that seem to belong to one attempt, and the same by the inputs that their paths are made of. */
  readonly varying: Set<Touch>;
  readonly byValue: Map<string, Set<Touch>>;
}

/**
 * Reads that an attempt may have kept for later ones: in a variable, as its code shows, or inside a package. A sweep
 * over files must not make each instance depend on all before it. So a read whose path is made of an input is passed
 * over by a later attempt that has other inputs, and makes such a read of its own.
 */
export class Memos {
  private readonly memos = new Map<string, Memo>();

  get isEmpty(): boolean {
    return this.memos.size === 0;
  }

  add(reader: Reader, touch: Touch, path: string, stack: Stack): void {
    const [frame] = stack.frames;
    const site = frame ? `${frame.file} ${frame.site.getLineNumber()} ${frame.site.getColumnNumber()}` : "";
    reader.sites.add(site);
    const states = statesOn(stack, reader.task.coverage);
    const isInPackage = states?.length === 0 && stack.caller === "package";
    if (states?.length === 0 && !isInPackage) return;
    const key = `${site} ${states?.join()}`;
    if (!this.memos.has(key)) {
      const isOpenTo: Memo["isOpenTo"] = ({ coverage }) =>
        !coverage ||
        !states ||
        (isInPackage ? !frame || covers(coverage, frame) : coverage.states.some((one) => states.includes(one)));
      this.memos.set(key, { site, isOpenTo, fixed: new Set(), varying: new Set(), byValue: new Map() });
    }
    const { fixed, varying, byValue } = this.memos.get(key)!;
    const values = valuesIn(touch.name, path).filter((piece) => reader.values.has(piece));
    (values.length > 0 || isInPackage ? varying : fixed).add(touch);
    for (const value of values) byValue.set(value, (byValue.get(value) ?? new Set<Touch>()).add(touch));
  }

  *usableBy({ task, values, sites }: Reader): Iterable<Touch> {
    for (const { site, isOpenTo, fixed, varying, byValue } of this.memos.values()) {
      if (!isOpenTo(task)) continue;
      yield* fixed;
      if (!sites.has(site)) yield* varying;
      else for (const value of values) yield* byValue.get(value) ?? [];
    }
  }
}

/** Where the code that made a read may keep it. `undefined` if that code is not known. */
function statesOn({ frames, bottom }: Stack, coverage: Coverage | undefined): string[] | undefined {
  if (!coverage) return undefined;
  // After an `await` in a helper, the stack no longer shows who called that.
  const isWhole = bottom !== undefined && coverage.own.some((range) => isIn(range, bottom));
  const writers = coverage.writers.filter((writer) => !isWhole || frames.some((frame) => isIn(writer, frame)));
  return [...new Set(writers.flatMap(({ states }) => states))];
}

/** The inputs that a path may have been made of. */
function valuesIn(name: string, path: string): string[] {
  const [parts, stem] = [name.split("/"), basename(name, extname(name))];
  const numbers = stem.match(/\d+/g)?.map((digits) => String(Number(digits))) ?? [];
  return [
    ...new Set([
      path,
      ...parts.map((_, i) => parts.slice(i).join("/")),
      ...parts,
      stem,
      ...stem.split(/[-_. ]/),
      ...numbers,
    ]),
  ];
}
