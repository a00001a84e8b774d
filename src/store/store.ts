/** A file or folder in a store. */
export interface StoredFile {
  /** What it was put under. */
  readonly id: string;
  /** Its size; for a folder, that of all its files. */
  readonly bytes: number;
  /** When it was last put, in milliseconds since the epoch. */
  readonly time: number;
}

/**
 * Where results live between runs. A store keeps three kinds of thing and understands none of them:
 *
 * - *results*: short strings under a key, grouped in scopes. Every character code is from 0 to 255.
 * - *files*: large values and task folders, named by their content.
 * - *documents*: bytes under a name such as `runs/abc`.
 *
 * Scopes, file ids and the parts of a document's name are safe as file names. Keys are not: their case counts. Several
 * processes may use one store at once, and calls on one handle may overlap. Removing what is not there does nothing.
 * A store may lose a result or a file, which costs only a re-run, but must never give back a result that it was not
 * given. Documents include what users save. Any member that a later release adds will be optional.
 */
export interface Store {
  /** Names the store in messages and logs, so it must hold no password. */
  readonly location: string;
  /** A local folder for logs and for files on their way in. Without it, the system's temporary folder is used. */
  readonly directory?: string;

  /** Called before each use, and uses may overlap. Rejects if the store is unusable. `"read"` must create nothing. */
  open(access: "read" | "write"): Promise<void>;
  /** Called once for each `open` that succeeded. The store may be opened again. */
  close(): Promise<void>;

  /** The result under each key, in order. One that is missing or damaged is `undefined`. */
  getResults(scope: string, keys: readonly string[]): Promise<(string | undefined)[]>;
  /**
   * Replaces earlier results under the same keys, and the last counts if a key comes twice. The list may be empty.
   * Once it resolves, the results survive the death of the process.
   * Handles that are open at the same time need not see each other's results, and either may win a key that both put.
   */
  putResults(scope: string, results: readonly (readonly [key: string, result: string])[]): Promise<void>;
  /** Whether the scope holds any result. If not, a run looks up none of its keys. */
  hasResults(scope: string): Promise<boolean>;
  /** The scopes that hold results, in any order. */
  listScopes(): Promise<string[]>;
  /** The keys that have a result in this scope, in any order. */
  listKeys(scope: string): Promise<string[]>;
  /** Garbage collection also calls it with no keys, as a chance to free what replaced results take up. */
  removeResults(scope: string, keys: readonly string[]): Promise<void>;

  /**
   * Takes over the file or folder at `path`, atomically, and may move it. A file replaces one with the same id. A folder
   * keeps its empty subfolders, links and executable bits.
   */
  putFile(id: string, path: string): Promise<void>;
  /** A local path with that content, or `undefined`. The caller checks the content, and does not change it. */
  getFile(id: string): Promise<string | undefined>;
  /** Says that nothing reads the path from `getFile` any more, for a store that bounds its local copies. */
  releaseFile?(id: string): void;
  /** Every file and folder that was put and not removed. */
  listFiles(): Promise<StoredFile[]>;
  /** With `putBefore`, in milliseconds since the epoch, a file that has been put since that time stays. */
  removeFile(id: string, putBefore?: number): Promise<void>;

  /** What was last written, then what was appended since. Gives `undefined` if there is no such document. */
  readDocument(name: string): Promise<Uint8Array | undefined>;
  /** Replaces the document atomically. Once it resolves, every handle reads the new one. */
  writeDocument(name: string, bytes: Uint8Array): Promise<void>;
  /**
   * Adds to the end of the document, which is started if need be. All handles must agree on which append came first,
   * since that decides who gets a new id or fires a schedule. It may be held back until this handle's next call.
   */
  appendDocument(name: string, bytes: Uint8Array): Promise<void>;
  /** The full names of the documents below `folder`, at any depth and in any order. */
  listDocuments(folder: string): Promise<string[]>;
  /** Removes the document of that name, or all those below it. */
  removeDocuments(name: string): Promise<void>;
}
