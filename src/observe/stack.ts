import { findSourceMap } from "node:module";
import { dirname, isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";
import { isInstalled, isTypeScript } from "../load/files.js";
import { ownFolder } from "../model/site.js";
import type { LineRange } from "./coverage.js";

const DEPTH = 30;
const LOADER = "node:internal/modules";

/** A function of ours that the code under observation has called. Stacks start at its caller. */
export type Boundary = (...args: never[]) => unknown;

/** Whose code a frame is. `loader` is Node loading a module. */
export type Party = "project" | "package" | "millrace" | "loader" | "node";

/** A place in the project's code, as V8 gives it. */
export interface Frame {
  readonly file: string;
  readonly site: NodeJS.CallSite;
  /** In the source as written, or 0 if that cannot be told. Found on first use. */
  line?: number;
}

export interface Stack {
  /** Who made the call, not counting Node's own functions on the way. */
  readonly caller: Party;
  /** The project's frames, innermost first, up to the top level of the module that is being loaded, if any. */
  readonly frames: readonly Frame[];
  readonly isLoading: boolean;
  /** The outermost frame of the project that is really on the stack, and does not merely await the call. */
  readonly bottom: Frame | undefined;
}

const parties = new Map<string, readonly [Party, string]>();
const sitesOf = (_: Error, sites: NodeJS.CallSite[]): NodeJS.CallSite[] => sites;

function partyOf(site: NodeJS.CallSite): readonly [party: Party, file: string] {
  const name = site.getFileName() ?? "";
  if (!parties.has(name)) {
    const file = name.startsWith("file:") ? fileURLToPath(name) : name;
    const ofFile = dirname(file) === ownFolder ? "millrace" : isInstalled(file) ? "package" : "project";
    parties.set(name, [isAbsolute(file) ? ofFile : name.startsWith(LOADER) ? "loader" : "node", file]);
  }
  return parties.get(name)!;
}

function callSites(boundary: Boundary, depth: number): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  [Error.prepareStackTrace, Error.stackTraceLimit] = [sitesOf, depth];
  try {
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, boundary);
    // It is text while another stack is being formatted.
    return Array.isArray(holder.stack) ? (holder.stack as NodeJS.CallSite[]) : [];
  } finally {
    [Error.prepareStackTrace, Error.stackTraceLimit] = [prepareStackTrace, stackTraceLimit];
  }
}

/** Whose code called `boundary`, and the name of its file. Built-in functions and `eval` stand for their caller. */
export function directCaller(boundary: Boundary): readonly [party: Party, file: string] {
  const site = callSites(boundary, 2).find((site) => site.getFileName());
  return site ? partyOf(site) : ["node", ""];
}

export function stackAt(boundary: Boundary): Stack {
  const frames: Frame[] = [];
  let [caller, isLoading, bottom]: [Party, boolean, Frame | undefined] = ["node", false, undefined];
  for (const site of callSites(boundary, DEPTH)) {
    const [party, file] = partyOf(site);
    const isAwaiting = site.isAsync();
    // Our own frames that await a call say nothing of who made it.
    if (caller === "node" && !(isAwaiting && party === "millrace")) caller = party;
    if ((isLoading = party === "loader")) break;
    if (party !== "project") continue;
    frames.push({ file, site });
    if (!isAwaiting) bottom = frames.at(-1);
  }
  return { caller, frames, isLoading, bottom };
}

export function lineOf(frame: Frame): number {
  if (frame.line !== undefined) return frame.line;
  const { file, site } = frame;
  const line = site.getLineNumber() ?? 0;
  const entry = findSourceMap(site.getFileName()!)?.findEntry(line - 1, (site.getColumnNumber() ?? 1) - 1);
  const source = entry && "originalSource" in entry ? entry.originalSource : undefined;
  // A map that leads to another file is the user's own, and we read the compiled one.
  const isOurs = source !== undefined && (source.startsWith("file:") ? fileURLToPath(source) : source) === file;
  return (frame.line = isOurs ? (entry as { originalLine: number }).originalLine + 1 : isTypeScript(file) ? 0 : line);
}

export function isIn({ file, from, to }: LineRange, frame: Frame): boolean {
  return file === frame.file && (lineOf(frame) === 0 || (lineOf(frame) >= from && lineOf(frame) <= to));
}
