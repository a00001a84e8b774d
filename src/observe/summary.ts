// Turns what was touched into the observations that are stored.
import { dirname, extname } from "node:path";
import type { Untracked } from "../model/definitions.js";
import { stampOf, statOf } from "../values/file-digests.js";
import { unobserved } from "./intercept.js";
import { isScript } from "./named-files.js";
import { encodeObservations, isPathKind, isUntracked, isWithin, MISSING, patternFor } from "./observations.js";
import type { Environment, Kind, Observation } from "./observations.js";
import type { Named, Touch, Trail } from "./trail.js";

/** From this many files of one kind in a folder on, one observation stands for them all. */
const MANY = { reads: 200, writes: 5000 };
const LARGEST_BYTES = 2 ** 20;
/** What a program leaves beside the files that it reads. */
const BY_PRODUCT = /\/(__pycache__\/|\.[^./])/;

/** What a trail's code has left on the disk and, of the rest, what did not come of that. Call it when that code has ended. */
export function settle(trail: Trail, environment: Environment): Touch[] {
  const { touches, written, made, appended, removed } = trail;
  settleNamed(trail, environment);
  const results: Touch[] = [];
  const ancestors = new Set<string>();
  const leave = (kind: Kind, path: string, isRelative: boolean): void => {
    for (let at = path; ancestors.size < ancestors.add(at).size;) at = dirname(at);
    const stats = statOf(path);
    // What is gone again was temporary.
    if (!stats || !(stats.isFile() || stats.isDirectory())) return;
    const name = environment.nameOf(path, isRelative);
    const state = kind === "made" ? (environment.stateOf(kind, name) as string) : undefined;
    results.push({ kind, name, state, stacks: [] });
  };
  for (const [path, isRelative] of written) leave("wrote", path, isRelative);
  for (const [path, isRelative] of made) leave("made", path, isRelative);
  for (const path of appended) ancestors.add(path);
  for (const touch of touches.values()) {
    const { kind, name, state } = touch;
    const path = isPathKind(kind) ? environment.pathOf(name) : undefined;
    // Looking whether to make or clear something is no input, once that has been done.
    const isGlance = path !== undefined && (kind !== "read" || state === MISSING);
    const isRemade = isGlance && ancestors.has(path) && (state === MISSING || (kind !== "list" && kind !== "tree"));
    if (!isRemade && !(isGlance && [...removed].some((root) => isWithin(root, path)))) results.push(touch);
  }
  return results;
}

/** A named file that has changed was written, and any other was read. */
function settleNamed(trail: Trail, environment: Environment): void {
  const { touches, written, made, appended } = trail;
  const reads = (): string[] =>
    [...touches.values()].flatMap(({ kind, name }) => (kind === "read" ? environment.pathOf(name) : []));
  const seen = new Set(reads());
  const mixed: { changed: string[]; kept: string[]; named: Named }[] = [];
  const replaced: string[] = [];
  for (const [path, named] of trail.named) {
    const { before, isRelative, role } = named;
    if (seen.has(path) || trail.isOwnWork(path)) continue;
    const after = environment.stampsAt(path);
    const isMissing = after.get(path) === "";
    // A folder that appears during a call may be anyone's.
    if (isMissing ? !trail.passed.has(path) : after.get(path) === "folder" && !trail.guarded) continue;
    const files = [...after.keys()].filter((file) => !isMissing && after.get(file) !== "folder");
    const isChanged = (file: string): boolean => after.get(file) !== (before.get(file) ?? "");
    const changed = files.filter(isChanged);
    if (changed[0] === path && before.get(path) && trail.passed.has(path) && !appended.has(path)) {
      // With the stamp that it had, the read cannot be summed up, and the result is not stored.
      const name = environment.nameOf(path, isRelative);
      if (role === "input")
        touches.set(`read ${name}`, { kind: "read", name, state: undefined, stamp: before.get(path)!, stacks: [] });
      else if (role !== "output") replaced.push(path);
    }
    for (const file of changed) (appended.has(file) ? made : written).set(file, isRelative);
    if (changed.length > 0) mixed.push({ changed, kept: files.filter((file) => !isChanged(file)), named });
    else trail.touchPath(isMissing || appended.has(path) ? "exists" : "read", path, isRelative, undefined);
    if (isRelative) trail.touchCwd();
  }
  if (replaced.length === 0 && !mixed.some(({ kept }) => kept.length > 0)) return;
  const hasOtherInput = trail.hasStoredFolders || reads().some((path) => statOf(path) && !isScript(path));
  // An edited input looks just like an output that was replaced. But most programs have some input.
  if (!hasOtherInput) for (const path of replaced) trail.unclear.push({ path, hasChanged: true });
  // A folder that has changed may hold the program's input too. Unless the command says so, it is taken to only if no
  // input was named elsewhere, and not for the kinds of file that it writes, which the rest of a sweep puts there.
  const counts = (file: string): boolean => !BY_PRODUCT.test(environment.nameOf(file, true));
  for (const { changed, kept, named } of mixed) {
    const { isRelative, role, extensions = [] } = named;
    const outputs = new Set(changed.filter(counts).map((file) => extname(file)));
    const isAllInput = role === "input" || extensions.includes("");
    const hasOtherKind = kept.some((file) => counts(file) && !outputs.has(extname(file)));
    const isInput = (extension: string): boolean =>
      extensions.includes(extension) ||
      (outputs.has(extension) ? isAllInput && !hasOtherKind : isAllInput || !hasOtherInput || outputs.size === 0);
    for (const path of kept.filter(counts)) {
      if (isInput(extname(path))) trail.touchFilesLike(path, isRelative);
      else if (role !== "output" && (isAllInput || extensions.length === 0))
        trail.unclear.push({ path, hasChanged: false });
    }
  }
}

/** What to tell the user if a settled trail leaves it open what a program has read. Files since `runStart` are the run's. */
export function warningAbout(
  { unclear, named, touches }: Trail,
  environment: Environment,
  untracked: Untracked | undefined,
  runStart: number,
): string | undefined {
  for (const { path, hasChanged } of unclear) {
    const name = environment.nameOf(path);
    if (isUntracked(untracked, "read", name) || touches.has(`read ${name}`)) continue;
    // The last word of a stamp is its time.
    const time = hasChanged ? Number(named.get(path)!.before.get(path)!.split(" ").at(-1)) : statOf(path)?.mtimeMs;
    if (time === undefined || time >= runStart) continue;
    return hasChanged
      ? `${name} changed while a program had it, and is taken for that program's output. If it is an input, this result may be stale: pass it with file(). If it is an output, write it to ctx.dir and publish it.`
      : `A program wrote to the folder that holds ${name}, so that file is not taken for an input. If it is one, editing it will not run the task again: pass it with file(). Or have the program write to ctx.dir, and publish that.`;
  }
  return undefined;
}

/** Hashes what is still to be hashed, and encodes it all. */
export async function summarise(
  touches: Iterable<Touch>,
  environment: Environment,
  untracked: Untracked | undefined,
): Promise<string> {
  const byKey = new Map<string, Observation>();
  const unsure = (reason: string): string => encodeObservations([["unsure", reason, ""]]);
  for (const touch of touches) {
    const { kind, name, stamp } = touch;
    if (kind === "unsure") return unsure(name);
    if (isUntracked(untracked, kind, environment.storedName(kind, name))) continue;
    const state = touch.state ?? (await unobserved(() => environment.stateOf(kind, name, untracked)));
    if (
      touch.state === undefined &&
      stamp !== undefined &&
      stamp !== unobserved(() => stampOf(statOf(environment.pathOf(name))))
    )
      return unsure(`${name} changed while it was in use`);
    if (name !== "*") touch.state = state;
    // Of two states of one thing, one is sure not to hold.
    byKey.set(`${kind} ${name} ${state}`, [kind, name, state]);
  }
  const all = [...byKey.values()];
  const hasPaths = all.some(([kind]) => isPathKind(kind));
  // Content says more than what was asked on the way to it.
  const isImplied = ([kind, name]: Observation, contents: Set<string>): boolean =>
    kind === "cwd" ? !hasPaths : (kind === "exists" || kind === "size") && contents.has(name);
  const contents = new Set(all.flatMap(([kind, name, state]) => (kind === "read" && state !== MISSING ? name : [])));
  const collapsed = await collapse(
    all.filter((one) => !isImplied(one, contents)),
    environment,
  );
  const observations = collapsed.map(([kind, name, state]): Observation => [
    kind,
    environment.storedName(kind, name),
    state,
  ]);
  const encoded = encodeObservations(observations.sort((a, b) => rankOf(a) - rankOf(b) || (a[1] < b[1] ? -1 : 1)));
  return encoded.length > LARGEST_BYTES
    ? unsure("it touches too many files to keep track of. Pass their folder with file()")
    : encoded;
}

/** The first that does not hold is named as the cause, so inputs come first. */
function rankOf([kind, name]: Observation): number {
  if (kind === "made") return 3;
  return kind === "wrote" || kind === "writes"
    ? 2
    : kind === "cwd" || name === "*" || (kind === "arg" && name === "length")
      ? 1
      : 0;
}

async function collapse(observations: Observation[], environment: Environment): Promise<Observation[]> {
  if (observations.length < MANY.reads) return observations;
  const groups = new Map<string, Observation[]>();
  for (const one of observations) {
    const key = `${one[0]} ${dirname(one[1])} ${extname(one[1])}`;
    if (groups.has(key)) groups.get(key)!.push(one);
    else groups.set(key, [one]);
  }
  const collapsed: Observation[][] = [];
  for (const group of groups.values()) {
    const [own, name] = group[0]!;
    const kind = own === "read" ? "reads" : own === "wrote" ? "writes" : undefined;
    const pattern = patternFor(name);
    let collapses = kind !== undefined && group.length >= MANY[kind];
    collapses &&= 2 * group.length >= environment.filesLike(environment.pathOf(pattern)).length;
    const state = collapses && (await environment.stateOf(kind!, pattern));
    // A file may have been kept since before it changed.
    for (const one of collapses ? group : []) collapses &&= (await environment.stateOf(own, one[1])) === one[2];
    collapsed.push(collapses ? [[kind!, pattern, state as string]] : group);
  }
  return collapsed.flat();
}
