// Finds the folders of tasks in text, so that a value can name them by id and stay right when they move.
import { readdirSync, readFileSync, readlinkSync, statSync, type Dirent } from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { COPY_PREFIX, type Copies } from "./copies.js";

const FILE_URL = "file://";
const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
const urlPath = (path: string): string => pathToFileURL(path).href.slice(FILE_URL.length);
const unicodeEscape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** The ways to write a path in text. The position in this list is stored: add to its end. */
export const SPELLINGS: readonly ((path: string) => string)[] = [
  (path) => path,
  urlPath,
  inJson,
  (path) => inJson(inJson(path)),
  // As Python and PHP write JSON.
  (path) => inJson(path).replace(/[\u0080-\uffff]/g, unicodeEscape),
  (path) => inJson(path).replaceAll("/", "\\/"),
  (path) => path.replaceAll("\\", "/"),
  encodeURI,
  encodeURIComponent,
  (path) => encodeURIComponent(urlPath(path)),
  (path) => new URLSearchParams({ p: path }).toString().slice(2),
];
const AS_IS = 0;
const IN_URL = 1;
const IN_JSON = 2;

/** Where a text names a folder. */
export interface Mention {
  readonly id: string;
  readonly start: number;
  readonly end: number;
  readonly spelling: number;
}

/** The folder of the running attempt, which is about to move. */
interface OwnFolder {
  readonly id: string;
  readonly path: string;
  /** Is told where its path stands in a way that cannot follow it. */
  stranded(where: string): void;
}

/** An agent's copies of the run's files, whose paths must not get into a result. */
interface CopiesInUse {
  readonly copies: Copies;
  stranded(where: string): void;
}

interface Folder {
  readonly id: string;
  readonly path: string;
  spelled?: readonly string[];
}

const NONE: readonly Mention[] = [];
const SUFFIX = ".dir";
/** What makes a name that of another file. A full stop alone may end a sentence. */
const LONGER_NAME = /[\w-]|\.\w/y;

function isJson(text: string): boolean {
  if (!/^\s*[[{"]/.test(text)) return false;
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The folders that a value may point into. The search is for their last names, which every spelling leaves alone. */
export class Folders {
  private readonly byName = new Map<string, Folder[]>();
  /** Names have their end or their start in common, so thousands of folders take a few searches. */
  private readonly needles = new Map<string, Set<number>>();
  private shortest = Infinity;

  constructor(
    paths: Iterable<readonly [id: string, path: string]> = [],
    readonly own?: OwnFolder,
    private readonly inUse?: CopiesInUse,
  ) {
    for (const [id, path] of paths) this.add(id, path);
    if (own) this.add(own.id, own.path);
  }

  add(id: string, path: string): void {
    const name = path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1) || path;
    this.byName.set(name, [...(this.byName.get(name) ?? []), { id, path }]);
    const needle = name.endsWith(SUFFIX) ? SUFFIX : name.slice(0, 12);
    this.needles.set(needle, (this.needles.get(needle) ?? new Set<number>()).add(name.length));
    this.shortest = Math.min(this.shortest, name.length);
  }

  /** Puts the paths that were given to `file()` in the place of their copies'. */
  restore(text: string): string {
    if (!this.inUse) return text;
    const restored = this.inUse.copies.restore(text);
    this.checkForCopies(restored, "an output, in an altered form");
    return restored;
  }

  checkForCopies(content: string | Buffer, where: string): void {
    const { inUse } = this;
    for (let at = -1; inUse && (at = content.indexOf(COPY_PREFIX, at + 1)) >= 0;)
      if (inUse.copies.namedIn(String(content.slice(at, at + 32))).length > 0) return inUse.stranded(where);
  }

  /** In order, and without overlaps. */
  mentionsIn(text: string): readonly Mention[] {
    if (text.length < this.shortest) return NONE;
    const found: Mention[] = [];
    let json: boolean | undefined;
    const isInJson = (): boolean => (json ??= isJson(text));
    for (const [needle, lengths] of this.needles) {
      for (let at = text.indexOf(needle); at >= 0; at = text.indexOf(needle, at + 1)) {
        for (const length of lengths) {
          const end = at + (needle === SUFFIX ? SUFFIX.length : length);
          if (end < length || end > text.length) continue;
          for (const folder of this.byName.get(text.slice(end - length, end)) ?? []) {
            const mention = mentionOf(folder, text, end, isInJson);
            if (mention) found.push(mention);
            else if (folder.path === this.own?.path) this.noteUnfollowed(text, end - length, end);
          }
        }
      }
    }
    let reached = 0;
    return found.sort((a, b) => a.start - b.start).filter(({ start, end }) => start >= reached && (reached = end));
  }

  /** The name alone is no path, but after that of its parent it is. */
  private noteUnfollowed(text: string, start: number, end: number): void {
    const parent = basename(dirname(this.own!.path));
    if (/[0-9a-z]/.test(text.charAt(end))) return;
    if (text.slice(Math.max(0, start - parent.length - 8), start).includes(parent))
      this.own!.stranded("an output, in a relative or altered form");
  }

  checkBytes(bytes: Uint8Array): void {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    if (this.own && buffer.includes(basename(this.own.path))) this.own.stranded("the bytes of an output");
    this.checkForCopies(buffer, "the bytes of an output");
  }
}

function mentionOf(folder: Folder, text: string, end: number, isInJson: () => boolean): Mention | undefined {
  LONGER_NAME.lastIndex = end;
  if (LONGER_NAME.test(text)) return undefined;
  const { id, path } = folder;
  if (end === path.length && text.startsWith(path)) return { id, start: 0, end, spelling: AS_IS };
  const spelled = (folder.spelled ??= SPELLINGS.map((spell) => spell(path)));
  const fits = (spelling: number, before = ""): boolean => text.endsWith(before + spelled[spelling]!, end);
  // Spellings that agree here may differ at the next place, which may have a space in it. So the context decides.
  let spelling = spelled.findIndex((_, each) => fits(each));
  if (fits(IN_URL, FILE_URL) || fits(IN_URL, "file:")) spelling = IN_URL;
  else if (fits(IN_JSON) && isInJson()) spelling = IN_JSON;
  return spelling < 0 ? undefined : { id, start: end - spelled[spelling]!.length, end, spelling };
}

const indexed = new WeakMap<ReadonlyMap<string, string>, { readonly folders: Folders; size: number }>();

/** The folders at `paths`, by id, which may only grow. Gives `undefined` if there are none. */
export function foldersAt(paths: ReadonlyMap<string, string> | undefined): Folders | undefined {
  if (!paths?.size) return undefined;
  let known = indexed.get(paths);
  if (!known) indexed.set(paths, (known = { folders: new Folders(), size: 0 }));
  if (known.size < paths.size) for (const [id, path] of [...paths].slice(known.size)) known.folders.add(id, path);
  known.size = paths.size;
  return known.folders;
}

/** Whether `text` is a path in a folder and nothing more. */
export function isWholePath(text: string, mentions: readonly Mention[]): boolean {
  const { start, end, spelling } = mentions[0]!;
  return mentions.length === 1 && start === 0 && spelling === AS_IS && ["", "/", sep].includes(text.charAt(end));
}

/** All that is below `folder`, each folder before its contents. Links are not followed. */
export function* entriesBelow(folder: string): Generator<[path: string, entry: Dirent]> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    yield [path, entry];
    if (entry.isDirectory()) yield* entriesBelow(path);
  }
}

/** Lists and manifests are small, and a look at every file would cost as much as hashing them. */
const SEARCHED = { entries: 256, fileBytes: 2 ** 18, bytes: 2 ** 22 };

/** Looks for the folder's path in its own small files and links. */
function checkFiles(own: OwnFolder, folders: Folders): void {
  const name = basename(own.path);
  let { entries, bytes } = SEARCHED;
  try {
    for (const [path, entry] of entriesBelow(own.path)) {
      if (entries-- === 0 || bytes < 0) return;
      let content: string | Buffer = "";
      if (entry.isSymbolicLink()) content = readlinkSync(path);
      else if (entry.isFile() && statSync(path).size <= SEARCHED.fileBytes) content = readFileSync(path);
      bytes -= content.length;
      const where = `the ${entry.isFile() ? "file" : "link"} ${relative(own.path, path)}`;
      folders.checkForCopies(content, where);
      if (content.includes(name)) return own.stranded(where);
    }
  } catch {
    // This is only advice. Whoever needs a file that cannot be read says so.
  }
}

/** Warns of the first place that it is told of, and of no other. */
function warningOnce(warn: (message: string) => void, messageFor: (where: string) => string): (where: string) => void {
  let warned = false;
  return (where) => {
    if (warned) return;
    warned = true;
    warn(messageFor(where));
  };
}

/** The folders of an attempt that has one of its own. `warn` is called once if its path stands where it cannot follow. */
export function withOwnFolder(
  inputs: ReadonlyMap<string, string> | undefined,
  id: string,
  path: string,
  warn: (message: string) => void,
  inUse?: CopiesInUse,
): Folders {
  const stranded = warningOnce(
    warn,
    (where) =>
      `The path of ctx.dir stands in ${where}, where it cannot be updated. It will lead nowhere once the folder has ` +
      "moved into the store. Use a path relative to ctx.dir there, or return the whole path as text.",
  );
  const own = { id, path, stranded };
  const folders = new Folders(inputs, own, inUse);
  checkFiles(own, folders);
  return folders;
}

/** `warn` is called once if the path of a copy stands where it cannot be turned back. */
export function copiesInUse(copies: Copies, warn: (message: string) => void): CopiesInUse {
  const stranded = warningOnce(
    warn,
    (where) =>
      `The path of this agent's copy of a file() stands in ${where}, where the given path cannot be put back. ` +
      "Return the path as text, or give the agent the file.",
  );
  return { copies, stranded };
}
