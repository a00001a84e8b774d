import { dirname, isAbsolute } from "node:path";
import { fileURLToPath } from "node:url";

/** The folder that millrace itself runs from. Its frames are never the user's. */
export const ownFolder: string = dirname(fileURLToPath(import.meta.url));

/** A place in a source file. Lines and columns count from 1. */
export interface Frame {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** Where user code called `task`, `pipeline` or `registerCodec`. */
export interface Site {
  /** The modules that were on the stack, innermost first: the files that really ran, whatever source maps say. */
  readonly files: readonly string[];
  /** The module whose top level led to the call. A worker imports it to make the call happen again. */
  readonly origin: string | undefined;
  /** The call and its callers after source mapping, innermost first. Costly, so computed on demand. */
  frames(): readonly Frame[];
  /** When the call happened, in milliseconds since the epoch. */
  readonly time: number;
}

const STACK_DEPTH = 40;
const IN_PACKAGE = /[\\/]node_modules[\\/]/;
/** Node's module loader, and jest's. */
const LOADER = /^node:internal\/modules|[\\/]node_modules[\\/]jest-runtime[\\/]/;
const FRAME_LINE = /^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):(\d+)\)?$/;

/** The file behind a stack frame's name, if it is one. */
function pathOf(name: string | null | undefined): string | undefined {
  if (name?.startsWith("file:")) return fileURLToPath(name);
  return name && isAbsolute(name) ? name : undefined;
}

type Callable = (...args: never[]) => unknown;

function rawFrames(callee: Callable): string[] {
  const { prepareStackTrace } = Error;
  Error.prepareStackTrace = (_, sites) => {
    const names = sites.map((site) => site.getFileName() ?? "");
    // Whoever awaits a package that ran this code, as a test file awaits its runner's import, did not define anything.
    const awaiter = sites.findIndex((site, i) => site.isAsync() && IN_PACKAGE.test(names[i - 1] ?? ""));
    return awaiter < 0 || names.slice(0, awaiter).every((name) => IN_PACKAGE.test(name))
      ? names
      : names.slice(0, awaiter);
  };
  try {
    const holder: { stack?: string[] } = {};
    Error.captureStackTrace(holder, callee);
    return holder.stack ?? [];
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
  }
}

/** Records who called `callee`. `identity` tells apart two evaluations of one file under different URLs. */
export function captureSite(callee: Callable): Site & { readonly identity: string } {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = STACK_DEPTH;
  const mapped: { stack?: string } = {};
  Error.captureStackTrace(mapped, callee);
  const raw = rawFrames(callee);
  Error.stackTraceLimit = stackTraceLimit;

  // Frames past the module loader belong to whoever imported the module.
  const loader = raw.findIndex((name) => LOADER.test(name));
  const names = (loader < 0 ? raw : raw.slice(0, loader)).filter((name) => {
    const path = pathOf(name);
    return path !== undefined && dirname(path) !== ownFolder;
  });
  const identity = names.findLast((name) => !IN_PACKAGE.test(name)) ?? names.at(-1);
  const files = [...new Set(names.map((name) => pathOf(name)!))];

  const frames = (): Frame[] => {
    const found: Frame[] = [];
    for (const line of String(mapped.stack).split("\n")) {
      const match = FRAME_LINE.exec(line);
      if (match && LOADER.test(match[1]!)) break;
      const file = pathOf(match?.[1]);
      if (file && dirname(file) !== ownFolder) found.push({ file, line: Number(match![2]), column: Number(match![3]) });
    }
    return found;
  };
  return { files, origin: pathOf(identity), identity: identity ?? "", frames, time: Date.now() };
}
