import { accessSync, constants, existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { errorCode, writeBytes } from "../values/files.js";
import {
  ifPresent,
  ifPresentNow,
  inFolder,
  localFolder,
  makeFolder,
  namesIn,
  remove,
  writeAtomically,
} from "./disk.js";
import type { DurableFiles } from "./durable.js";
import { FileFolder } from "./file-folder.js";
import { keepOutOfGit } from "./git-ignore.js";
import { LAYOUT_MARKER, LAYOUT_VERSION, layoutProblem } from "./layout.js";
import { Segments } from "./segments.js";
import type { Store, StoredFile } from "./store.js";

const MARKER = new RegExp(`^${LAYOUT_MARKER}(\\d+)$`);
/** The version of the indexes' format ends their folder's name. */
const INDEXES = "index-v1";

/** A folder of documents is no document, and a document has none below it. */
function ifDocument<T>(use: () => T): T | undefined {
  try {
    return ifPresent(use);
  } catch (error) {
    if (errorCode(error) === "EISDIR" || errorCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

class LocalStore implements Store {
  readonly location: string;
  readonly directory: string;
  private readonly files: FileFolder;
  private readonly scopes = new Map<string, Segments>();
  private durableFiles: DurableFiles | undefined;
  private uses = 0;
  private mayWrite = false;
  private hasRemoved = false;

  constructor(directory: string) {
    this.location = this.directory = resolve(directory);
    this.files = new FileFolder(this.directory);
  }

  async open(access: "read" | "write"): Promise<void> {
    const { directory } = this;
    const versions = namesIn(directory).flatMap((name) => MARKER.exec(name)?.[1] ?? []);
    const [problem] = versions.flatMap((version) => layoutProblem(version) ?? []);
    if (problem) throw new Error(problem);
    if (access === "read") return void this.uses++;
    keepOutOfGit(directory, makeFolder(directory));
    accessSync(directory, constants.W_OK);
    if (versions.length === 0) writeFileSync(join(directory, LAYOUT_MARKER + LAYOUT_VERSION), "");
    this.uses++;
    this.mayWrite = true;
  }

  async close(): Promise<void> {
    const { mayWrite } = this;
    const scopes = [...this.scopes.values()];
    this.uses = Math.max(0, this.uses - 1);
    this.mayWrite &&= this.uses > 0;
    for (const segments of scopes) segments.close();
    this.scopes.clear();
    if (!mayWrite) return;
    try {
      for (const segments of scopes) segments.updateIndex();
      if (this.hasRemoved) this.removeUnusedIndexes();
    } catch {
      // Without an index, look-ups only take longer.
    }
  }

  private get indexes(): string {
    return join(localFolder(this.directory), INDEXES);
  }

  /** An earlier release collects a scope without its index. */
  private removeUnusedIndexes(): void {
    this.hasRemoved = false;
    for (const name of namesIn(this.indexes))
      if (!existsSync(join(this.directory, "results", name))) remove(join(this.indexes, name));
  }

  private scope(name: string): Segments {
    const { directory, scopes } = this;
    if (!scopes.has(name))
      scopes.set(name, new Segments(directory, join(directory, "results", name), join(this.indexes, name)));
    return scopes.get(name)!;
  }

  async getResults(scope: string, keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.scope(scope).get(keys);
  }

  async putResults(scope: string, results: readonly (readonly [string, string])[]): Promise<void> {
    if (results.length > 0) this.scope(scope).put(results);
  }

  async hasResults(scope: string): Promise<boolean> {
    return !this.scope(scope).isEmpty;
  }

  async listScopes(): Promise<string[]> {
    const results = join(this.directory, "results");
    return namesIn(results).filter((name) => ifPresent(() => statSync(join(results, name)))?.isDirectory());
  }

  async listKeys(scope: string): Promise<string[]> {
    return this.scope(scope).keys();
  }

  async removeResults(scope: string, keys: readonly string[]): Promise<void> {
    this.hasRemoved = true;
    this.scope(scope).remove(keys);
  }

  async putFile(id: string, path: string): Promise<void> {
    this.files.put(id, path);
  }

  async getFile(id: string): Promise<string | undefined> {
    return this.files.get(id);
  }

  async listFiles(): Promise<StoredFile[]> {
    return this.files.list();
  }

  async removeFile(id: string, putBefore?: number): Promise<void> {
    this.files.remove(id, putBefore);
  }

  private documentPath(name: string): string {
    return join(this.directory, "documents", name);
  }

  async readDocument(name: string): Promise<Uint8Array | undefined> {
    const path = this.documentPath(name);
    return ifDocument(() => ifPresentNow(path, () => readFileSync(path)));
  }

  private async durable(): Promise<DurableFiles> {
    const { DurableFiles } = await import("./durable.js");
    return (this.durableFiles ??= new DurableFiles(this.directory));
  }

  async writeDocument(name: string, bytes: Uint8Array, durable?: boolean): Promise<void> {
    if (durable) return (await this.durable()).replace(this.documentPath(name), bytes);
    writeAtomically(this.directory, this.documentPath(name), bytes);
  }

  async appendDocument(name: string, bytes: Uint8Array, durable?: boolean): Promise<void> {
    const path = this.documentPath(name);
    if (durable) return (await this.durable()).append(path, bytes);
    inFolder(path, () => writeBytes(path, bytes, "a"));
  }

  async listDocuments(folder: string): Promise<string[]> {
    const below = (name: string): string[] =>
      namesIn(this.documentPath(name)).flatMap((child) => {
        const stats = ifPresent(() => statSync(this.documentPath(`${name}/${child}`)));
        return stats?.isDirectory() ? below(`${name}/${child}`) : stats ? [`${name}/${child}`] : [];
      });
    return ifDocument(() => below(folder)) ?? [];
  }

  async removeDocuments(name: string, durable?: boolean): Promise<void> {
    ifDocument(() => remove(this.documentPath(name)));
    if (durable) await (await this.durable()).syncFoldersOf(this.documentPath(name));
  }
}

/** The durable store in a folder, which is what a path given as `store` stands for. */
export function localStore(directory: string): Store {
  return new LocalStore(directory);
}
