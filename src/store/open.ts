// Stores keep results, files and documents between runs, and understand none of them. `store.ts` has the contract, and
// this file picks a back end: memory, a folder (`local.ts`), or a server (`remote/`, over `redis/` or `s3/`). Several
// processes may share a store. It may lose a result, but never gives back a wrong one, and it refuses a later layout
// whole. A server's client is loaded only when its store is opened.
import { fileURLToPath } from "node:url";
import { DEFAULT_STORE } from "../config/settings.js";
import { readVariable } from "../config/variables.js";
import { InvalidError } from "../util/errors.js";
import { masked } from "../util/secrets.js";
import { messageOf } from "../util/text.js";
import { errorCode } from "../values/files.js";
import { localStore } from "./local.js";
import { memoryStore } from "./memory.js";
import { redisAddress, s3Address } from "./remote/address.js";
import { RemoteStore } from "./remote/remote-store.js";
import { ServerError } from "./remote/server.js";
import type { Store } from "./store.js";

function redisStore(text: string): Store {
  const address = redisAddress(text);
  return new RemoteStore(address, async () => (await import("./redis/server.js")).redisServer(address));
}

function s3Store(text: string): Store {
  const address = s3Address(text);
  return new RemoteStore(address, async () => (await import("./s3/server.js")).s3Server(address));
}

/** The stores on servers, by the scheme of their address. Each throws if the rest of the address is wrong. */
const SERVER_STORES = new Map([
  ["redis", redisStore],
  ["rediss", redisStore],
  ["redis+sentinel", redisStore],
  ["rediss+sentinel", redisStore],
  ["s3", s3Store],
]);

const METHODS = [
  ["open", "close"],
  ["getResults", "putResults", "hasResults", "listScopes", "listKeys", "removeResults"],
  ["putFile", "getFile", "listFiles", "removeFile"],
  ["readDocument", "writeDocument", "appendDocument", "listDocuments", "removeDocuments"],
] satisfies (keyof Store)[][];

/** A record that cannot be written fails no run, so a missing method could go unnoticed for long. */
function checked(store: Store, problems: string[]): Store {
  const missing = METHODS.flat().filter((name) => typeof store[name] !== "function");
  if (missing.length > 0) problems.push(`The store lacks ${missing.join(", ")}. Implement all of the Store interface.`);
  return store;
}

/** The store that a `store` option names. It is not opened yet. */
export function storeFor(option: string | Store | undefined, problems: string[]): Store {
  const choice = option ?? (readVariable("store", problems) as string | undefined) ?? DEFAULT_STORE;
  if (typeof choice !== "string") return checked(choice, problems);
  if (choice === "memory") return memoryStore();
  if (choice.startsWith("file:")) {
    try {
      return localStore(fileURLToPath(choice));
    } catch (error) {
      problems.push(`The store ${String(masked(choice))} names no folder on this machine: ${messageOf(error)}.`);
      return memoryStore();
    }
  }
  // With a slash too few it would name a folder, password and all.
  const server = /^\s*([^:]*):/.exec(choice)?.[1] ?? "";
  const serverStore = SERVER_STORES.get(server.toLowerCase());
  if (serverStore) {
    try {
      return serverStore(choice.trim());
    } catch (error) {
      problems.push(`The address of the ${server}:// store is wrong. ${(error as Error).message}.`);
      return memoryStore();
    }
  }
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(choice)?.[1];
  if (scheme)
    problems.push(
      `There is no store for ${scheme}:// addresses. Give a folder, a redis:// or s3:// address, or "memory".`,
    );
  return localStore(choice);
}

const FIXES: Readonly<Record<string, string>> = {
  ENOSPC: "The disk is full. Free some space (millrace gc can help), or choose another place with --store",
  EDQUOT: "The disk quota is used up. Free some space (millrace gc can help), or choose another place with --store",
  EFBIG: "A file outgrew the size limit of this process or disk. Raise it, or choose another place with --store",
  EACCES: "Permission is denied. Make the folder writable, or choose another with --store",
  EPERM: "Permission is denied. Make the folder writable, or choose another with --store",
  ENOENT: "A folder cannot be made there. Choose another place with --store",
  EROFS: "The disk is read-only. Choose another place with --store",
  ENOTDIR: "A file is where a folder must be. Choose another place with --store",
  EEXIST: "A file is where a folder must be. Choose another place with --store",
};

/** Whether a disk or a server failed, rather than our code or the user's. */
export function isStoreFailure(error: unknown): boolean {
  return error instanceof ServerError || (error instanceof Error && "syscall" in error);
}

/** Keeps a silent server from holding up a cancelled run. Gives the way to stop watching. */
export function hurryOnAbort(store: Store, signal: AbortSignal | undefined): () => void {
  if (!(signal && store instanceof RemoteStore)) return () => {};
  const hurry = (): void => store.hurry();
  if (signal.aborted) hurry();
  signal.addEventListener("abort", hurry);
  return () => signal.removeEventListener("abort", hurry);
}

/** Says why a store failed, and what to do about it. */
export function storeProblem(location: string, error: unknown): string {
  const fix = FIXES[errorCode(error) ?? ""];
  const message = (error as { message?: string } | undefined)?.message ?? messageOf(error);
  return `Cannot use the store at ${location}. ${fix ? `${fix} (${message})` : message}.`;
}

/** Opens a store for the length of `use`. */
export async function withStore<T>(store: Store, access: "read" | "write", use: () => Promise<T>): Promise<T> {
  try {
    await store.open(access);
  } catch (cause) {
    throw new InvalidError(storeProblem(store.location, cause), { cause });
  }
  try {
    return await use();
  } finally {
    // Whatever was put is already durable, so a failure to tidy up loses nothing.
    await store.close().catch(() => {});
  }
}
