// The items of `files()` and `chunks()`. A run without them never loads this folder.
import { resolve } from "node:path";
import { literalValue } from "../../graph/graph.js";
import { checkFileSweep } from "../../model/file-sweeps.js";
import { axesOf, Chunk, Constant, forEachSource, isScalar, Wrapped } from "../../model/nodes.js";
import type { Expression, Node } from "../../model/nodes.js";
import { watchLog, type Found } from "../../observe/watch-log.js";
import { InvalidError, isInvalid } from "../../util/errors.js";
import { messageOf } from "../../util/text.js";
import { statOf } from "../../values/file-digests.js";
import type { WatchedFiles } from "../../cache/watched-files.js";
import type { RunData } from "../data/value-table.js";
import { splitFile, type Split, type SplitOptions } from "./split.js";

const DEFAULT_BYTES = 8e6;
/** Names a split that is kept between runs. Raise it when the rules of splitting change. */
const SPLIT_VERSION = 1;

type Args = Record<string, unknown>;

/** What was matched before the run, so that it does not depend on what tasks have written by the node's turn. */
const matched = new WeakMap<Node, readonly string[]>();

const asFound = (paths: readonly string[], cwd: string): Found => paths.map((path) => [resolve(cwd, path), "listed"]);

/** What a watched run would find for the patterns of `files()` now. */
export async function lookAtMatches(patterns: readonly string[], cwd: string, store?: string): Promise<Found> {
  const { matchingFiles } = await import("./glob.js");
  return asFound(await matchingFiles(patterns, cwd, store).catch(() => []), cwd);
}

async function match({ pattern }: Args, { environment, inputPaths }: WatchedFiles): Promise<readonly string[]> {
  const { isExclusion, matchingFiles } = await import("./glob.js");
  const { cwd, storeFolder } = environment;
  const patterns = [pattern].flat() as string[];
  for (const one of patterns) inputPaths?.checkPattern(one);
  let paths: string[] = [];
  try {
    paths = await matchingFiles(pattern as string | string[], cwd, storeFolder);
    for (const one of patterns.filter((text) => inputPaths?.has(text) && !isExclusion(text))) {
      const alone = [one, ...patterns.filter(isExclusion)];
      const own = patterns.length === 1 ? paths : await matchingFiles(alone, cwd, storeFolder).catch(() => []);
      for (const path of own) inputPaths!.check(one, path);
    }
    return paths;
  } finally {
    watchLog()?.add({ look: "glob", path: cwd, words: patterns, found: asFound(paths, cwd) });
  }
}

/** Gives the absolute path. */
function fileToSplit({ path }: Args, { environment, inputPaths }: WatchedFiles): string {
  inputPaths?.check(path as string);
  const absolute = resolve(environment.cwd, path as string);
  watchLog()?.depends("file", absolute);
  const stats = statOf(absolute);
  if (stats?.isFile()) return absolute;
  const problem = !stats
    ? `names ${absolute}, which does not exist. Paths count from the working folder`
    : stats.isDirectory()
      ? "is a folder. For the files in it, write chunks(files(pattern))"
      : "is a pipe or a device, which workers cannot each read. Save its content to a file first";
  throw new InvalidError(`chunks(${JSON.stringify(path)}) ${problem}.`);
}

/** Finds what is wrong with the file sweeps that wait for nothing, before any task has run. */
export async function checkFileSweeps(nodes: readonly Node[], files: WatchedFiles, problems: string[]): Promise<void> {
  for (const node of nodes) {
    const name = node.rule?.fileSweep;
    let isKnown = name !== undefined && axesOf(node.argument).length === 0;
    if (isKnown) forEachSource(node, () => (isKnown = false));
    if (!isKnown) continue;
    try {
      const args = literalValue(node.argument) as Args;
      checkFileSweep(name!, args);
      if (name === "files") matched.set(node, await match(args, files));
      else fileToSplit(args, files);
    } catch (error) {
      if (!isInvalid(error)) throw error;
      problems.push(error.message);
    }
  }
}

/** `args` is the value of the node's argument at one point. */
export async function itemsOf(node: Node, args: Args, data: RunData): Promise<Expression[]> {
  const name = node.rule!.fileSweep!;
  checkFileSweep(name, args);
  return name === "files" ? filesOf(node, args, data) : chunksOf(args, data);
}

async function filesOf(node: Node, args: Args, { files, literals, attachments }: RunData): Promise<Expression[]> {
  const paths = matched.get(node) ?? (await match(args, files));
  if (attachments.keyed && literals.hashedLists.has(node)) {
    // A gather starts again at each file that it finds unhashed. One that cannot be read fails there.
    for (const path of paths) await files.hash(path).catch(() => {});
  }
  return paths.map((path) => new Wrapped("file", isScalar(path) ? path : literals.adopt(new Constant(path))));
}

async function chunksOf(args: Args, { files, literals }: RunData): Promise<Expression[]> {
  const { path, bytes = DEFAULT_BYTES, header = false, format } = args as Partial<SplitOptions> & { path: string };
  const absolute = fileToSplit(args, files);
  const name = `chunks-v${SPLIT_VERSION} ${bytes} ${header} ${format}`;
  let split: Split;
  try {
    split = await files.environment.digests.derived(absolute, name, () =>
      splitFile(absolute, { bytes, header, format }),
    );
  } catch (cause) {
    throw new Error(`chunks(${JSON.stringify(path)}) cannot split the file. ${messageOf(cause)}.`, { cause });
  }
  return split.chunks.map(
    ([start, end, digest]) => new Chunk(literals.adopt(new Constant({ path, start, end })), split.header, digest),
  );
}
