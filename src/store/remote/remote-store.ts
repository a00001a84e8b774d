import type { Store, StoredFile } from "../store.js";
import type { Address } from "./address.js";
import type { FileCache } from "./file-cache.js";
import { ServerError, type Server } from "./server.js";

interface Session {
  readonly server: Server;
  readonly cache: FileCache;
}

/** An id becomes a local path, and may have been read from the server. */
const FILE_ID = /^[\w+-][\w+.-]*$/;

/** A store on a server. Uses that overlap share one connection, and what it needs is loaded by the first. */
export class RemoteStore implements Store {
  readonly location: string;
  readonly #connect: () => Promise<Session>;
  #session: Promise<Session> | undefined;
  #users = 0;

  constructor({ location, cacheBytes }: Address, connect: () => Promise<Server>) {
    this.location = location;
    this.#connect = async () => {
      const cache = new (await import("./file-cache.js")).FileCache(cacheBytes);
      return { cache, server: await connect() };
    };
  }

  async open(access: "read" | "write"): Promise<void> {
    this.#users++;
    try {
      await (await (this.#session ??= this.#connect())).server.check(access);
    } catch (error) {
      await this.close().catch(() => {});
      throw error;
    }
  }

  async close(): Promise<void> {
    if (this.#users === 0 || --this.#users > 0) return;
    const closing = this.#session!;
    this.#session = undefined;
    const { server, cache } = await closing;
    await server.close().finally(() => cache.close());
  }

  /** For a run that is being cancelled: stops waiting for a server that is silent, unless others use the handle. */
  hurry(): void {
    if (this.#users === 1) this.#use(async ({ server }) => server.hurry()).catch(() => {});
  }

  async #use<T>(use: (session: Session) => Promise<T>): Promise<T> {
    if (!this.#session) throw new ServerError("It is not open");
    return use(await this.#session);
  }

  getResults(scope: string, keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#use(({ server }) => server.results.getResults(scope, keys));
  }

  putResults(scope: string, results: readonly (readonly [string, string])[]): Promise<void> {
    return this.#use(({ server }) => server.results.putResults(scope, results));
  }

  hasResults(scope: string): Promise<boolean> {
    return this.#use(({ server }) => server.results.hasResults(scope));
  }

  listScopes(): Promise<string[]> {
    return this.#use(({ server }) => server.results.listScopes());
  }

  listKeys(scope: string): Promise<string[]> {
    return this.#use(({ server }) => server.results.listKeys(scope));
  }

  removeResults(scope: string, keys: readonly string[]): Promise<void> {
    return this.#use(({ server }) => server.results.removeResults(scope, keys));
  }

  putFile(id: string, path: string): Promise<void> {
    return this.#use(async ({ server, cache }) => {
      if (!FILE_ID.test(id)) throw new Error(`${JSON.stringify(id)} is not the id of a file`);
      const { archiveOf, archiveInfoOf } = await import("./archive.js");
      await server.archives.upload(id, await archiveInfoOf(path), () => archiveOf(path));
      cache.keep(id, path);
    });
  }

  getFile(id: string): Promise<string | undefined> {
    return this.#use(async ({ server: { archives }, cache }) => {
      // A local copy does not count by itself: other machines could not get it.
      const sum = FILE_ID.test(id) ? await archives.sumOf(id) : undefined;
      return sum === undefined ? undefined : cache.get(id, sum, () => archives.download(id));
    });
  }

  releaseFile(id: string): void {
    // A pin that stays only keeps a copy for longer.
    if (FILE_ID.test(id)) this.#use(async ({ cache }) => cache.release(id)).catch(() => {});
  }

  listFiles(): Promise<StoredFile[]> {
    return this.#use(({ server }) => server.archives.list());
  }

  removeFile(id: string, putBefore?: number): Promise<void> {
    return this.#use(({ server }) => server.archives.remove(id, putBefore === Infinity ? undefined : putBefore));
  }

  readDocument(name: string): Promise<Uint8Array | undefined> {
    return this.#use(({ server }) => server.documents.readDocument(name));
  }

  writeDocument(name: string, bytes: Uint8Array): Promise<void> {
    const copy = Buffer.from(bytes);
    return this.#use(({ server }) => server.documents.writeDocument(name, copy));
  }

  appendDocument(name: string, bytes: Uint8Array, durable?: boolean): Promise<void> {
    const copy = Buffer.from(bytes);
    return this.#use(({ server }) => server.documents.appendDocument(name, copy, durable));
  }

  listDocuments(folder: string): Promise<string[]> {
    return this.#use(({ server }) => server.documents.listDocuments(folder));
  }

  removeDocuments(name: string): Promise<void> {
    return this.#use(({ server }) => server.documents.removeDocuments(name));
  }
}
