import { remove, scratchPath, temporaryRoot } from "./disk.js";
import { FileFolder } from "./file-folder.js";
import type { Store, StoredFile } from "./store.js";

const scratchFolders: string[] = [];

function makeFileFolder(): FileFolder {
  if (scratchFolders.length === 0) process.once("exit", () => scratchFolders.forEach(remove));
  const root = scratchPath(temporaryRoot());
  scratchFolders.push(root);
  return new FileFolder(root);
}

class MemoryStore implements Store {
  readonly location = "memory";
  private readonly scopes = new Map<string, Map<string, string>>();
  private readonly documents = new Map<string, Uint8Array[]>();
  /** Tasks read files by path, so these are the one thing on disk. */
  private files: FileFolder | undefined;

  async open(): Promise<void> {}

  async close(): Promise<void> {}

  async getResults(scope: string, keys: readonly string[]): Promise<(string | undefined)[]> {
    const results = this.scopes.get(scope);
    return keys.map((key) => results?.get(key));
  }

  async putResults(scope: string, results: readonly (readonly [string, string])[]): Promise<void> {
    const kept = this.scopes.get(scope) ?? new Map<string, string>();
    for (const [key, result] of results) kept.set(key, result);
    if (kept.size > 0) this.scopes.set(scope, kept);
  }

  async hasResults(scope: string): Promise<boolean> {
    return this.scopes.has(scope);
  }

  async listScopes(): Promise<string[]> {
    return [...this.scopes.keys()];
  }

  async listKeys(scope: string): Promise<string[]> {
    return [...(this.scopes.get(scope)?.keys() ?? [])];
  }

  async removeResults(scope: string, keys: readonly string[]): Promise<void> {
    const results = this.scopes.get(scope);
    for (const key of keys) results?.delete(key);
    if (results?.size === 0) this.scopes.delete(scope);
  }

  async putFile(id: string, path: string): Promise<void> {
    (this.files ??= makeFileFolder()).put(id, path);
  }

  async getFile(id: string): Promise<string | undefined> {
    return this.files?.get(id);
  }

  async listFiles(): Promise<StoredFile[]> {
    return this.files?.list() ?? [];
  }

  async removeFile(id: string, putBefore?: number): Promise<void> {
    this.files?.remove(id, putBefore);
  }

  async readDocument(name: string): Promise<Uint8Array | undefined> {
    const parts = this.documents.get(name);
    return parts && Buffer.concat(parts);
  }

  async writeDocument(name: string, bytes: Uint8Array): Promise<void> {
    this.documents.set(name, [Buffer.from(bytes)]);
  }

  async appendDocument(name: string, bytes: Uint8Array): Promise<void> {
    if (!this.documents.has(name)) this.documents.set(name, []);
    this.documents.get(name)!.push(Buffer.from(bytes));
  }

  async listDocuments(folder: string): Promise<string[]> {
    return [...this.documents.keys()].filter((name) => name.startsWith(`${folder}/`));
  }

  async removeDocuments(name: string): Promise<void> {
    for (const doomed of [name, ...(await this.listDocuments(name))]) this.documents.delete(doomed);
  }
}

/**
 * A store that lasts as long as this process. Unlike `store: "memory"`, it caches across the runs that share it.
 *
 * @example
 * await run(search, { inputs: { size: 1000 }, store: memoryStore() });
 */
export function memoryStore(): Store {
  return new MemoryStore();
}
