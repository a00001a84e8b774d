// Loads our own bundles with V8's code cache, which spares each worker, command and program parsing and compiling them.
// The cache is inside the installed package and belongs to its owner, so it is as trustworthy as the code itself.
import fs from "node:fs";
import Module, { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import { crc32 } from "node:zlib";

// Taken now, before anything can observe or mock them.
const { closeSync, fstatSync, mkdirSync, openSync, readFileSync, statSync, writeSync } = fs;

const CHECKSUM_BYTES = 4;

/**
 * V8 checks its version and flags, but of the source only the length, and it crashes on damaged data. It also keeps the
 * file's path for stack traces, by which we tell our frames from the user's, so a project that has moved needs new code.
 */
const originOf = (file: string, source: Uint8Array): number => crc32(source, crc32(file));

/** Compiles the CommonJS files of one folder, and keeps their code in another. */
export class CodeCache {
  private readonly unsaved: { readonly path: string; readonly origin: number; readonly script: Script }[] = [];

  /** @param owner The one user who may write the cache. */
  constructor(
    private readonly folder: string,
    private readonly owner: number,
  ) {}

  /** Gives the file as a function of CommonJS's five names. */
  compile(file: string): Script {
    const source = readFileSync(file);
    const path = join(this.folder, `${basename(file)}-${process.version}-${process.arch}.v1`);
    const origin = originOf(file, source);
    const cachedData = this.read(path, origin);
    const code = `(function (exports, require, module, __filename, __dirname) {\n${source.toString()}\n})`;
    const script = new Script(code, { filename: file, lineOffset: -1, cachedData });
    const mayWrite = (process.geteuid?.() ?? this.owner) === this.owner;
    if (mayWrite && (!cachedData || script.cachedDataRejected)) this.unsaved.push({ path, origin, script });
    return script;
  }

  get hasUnsaved(): boolean {
    return this.unsaved.length > 0;
  }

  /** Keeps what had no usable cache. The later this is called, the more functions V8 has compiled. */
  save(): void {
    for (let next; (next = this.unsaved.pop());) {
      let fd: number | undefined;
      try {
        mkdirSync(this.folder, { recursive: true, mode: 0o755 });
        const data = next.script.createCachedData();
        // A worker that has run more of the file may have come first.
        if (!next.script.cachedDataRejected && (this.read(next.path, next.origin)?.length ?? 0) > data.length) continue;
        fd = openSync(next.path, "w", 0o644);
        const bytes = Buffer.concat([Buffer.alloc(CHECKSUM_BYTES), data]);
        bytes.writeUInt32LE(crc32(data, next.origin));
        // A write that is cut short, or mixed with another's, fails the checksum and is made again.
        writeSync(fd, bytes);
      } catch {
        // A read-only or full disk only makes the next start slower.
        this.unsaved.length = 0;
      } finally {
        if (fd !== undefined) closeSync(fd);
      }
    }
  }

  private read(path: string, origin: number): Buffer | undefined {
    let fd: number | undefined;
    try {
      fd = openSync(path, "r");
      if (fstatSync(fd).uid !== this.owner) return undefined;
      const bytes = readFileSync(fd);
      const data = bytes.subarray(CHECKSUM_BYTES);
      return bytes.readUInt32LE() === crc32(data, origin) ? data : undefined;
    } catch {
      return undefined;
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }
}

const ownFile = fileURLToPath(import.meta.url);
const bundles = dirname(ownFile);
const requireHere = createRequire(ownFile);
const cache = new CodeCache(join(bundles, "../node_modules/.cache/millrace"), statSync(ownFile).uid);

/** Code that comes from a cache cannot `import()`, so the bundles borrow this. */
const importNatively = (specifier: string, options?: ImportCallOptions): Promise<unknown> => import(specifier, options);

/** The `require` of our entries and of all the bundles that they load. */
export function requireCached(specifier: string): unknown {
  if (!specifier.startsWith("./part-")) return requireHere(specifier);
  const file = join(bundles, specifier);
  const known = requireHere.cache[file];
  if (known) return known.exports;
  const module = Object.assign(new Module(file), { filename: file, importNatively });
  requireHere.cache[file] = module;
  try {
    const evaluate = cache.compile(file).runInThisContext({ displayErrors: false }) as (...names: unknown[]) => void;
    evaluate.call(module.exports, module.exports, requireCached, module, file, bundles);
  } catch (error) {
    delete requireHere.cache[file];
    throw error;
  }
  module.loaded = true;
  if (cache.hasUnsaved && !process.listeners("exit").includes(saveCodeCache)) process.once("exit", saveCodeCache);
  return module.exports;
}

/** For a worker, which is killed and so never exits. */
export function saveCodeCache(): void {
  cache.save();
}
