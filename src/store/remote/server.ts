import type { DurableDocuments } from "../documents.js";
import { layoutProblem } from "../layout.js";
import type { Store, StoredFile } from "../store.js";
import type { ArchiveInfo } from "./archive.js";

/** A server failed or refused. It never has a cause, since a client's errors may hold credentials. */
export class ServerError extends Error {}

export function checkLayout(found: string): void {
  const problem = layoutProblem(found);
  if (problem) throw new ServerError(problem);
}

export type Results = Pick<Store, Extract<keyof Store, `${string}Results` | "listScopes" | "listKeys">>;
export type Documents = DurableDocuments & Pick<Store, "readDocument" | "listDocuments">;

/** Files as archives. */
export interface Archives {
  upload(id: string, info: ArchiveInfo, chunks: () => AsyncIterable<Buffer>): Promise<void>;
  sumOf(id: string): Promise<string | undefined>;
  /** Ends early if the archive goes missing. */
  download(id: string): AsyncIterable<Buffer>;
  list(): Promise<StoredFile[]>;
  remove(id: string, putBefore: number | undefined): Promise<void>;
}

/** One connection to a store on a server. */
export interface Server {
  readonly results: Results;
  readonly archives: Archives;
  readonly documents: Documents;
  /** Refuses a store of a later format. With `"write"`, marks a new one. */
  check(access: "read" | "write"): Promise<void>;
  hurry(): void;
  close(): Promise<void>;
}
