// Pipelines and argument sets, kept by id in a store's documents. One of a later release is listed, but neither read
// nor replaced.
import { hashOf } from "../cache/scope.js";
import { storeIn, withRecords } from "../records/access.js";
import type { StoreOptions } from "../records/types.js";
import { mapOverlapped } from "../store/batches.js";
import { createJson, isLater, laterError, readJson, writeJson } from "../store/documents.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import { show, suggest } from "../util/text.js";

const VERSION = 1;
const LONGEST_ID = 200;

interface Stamp {
  readonly version: number;
  readonly id: string;
  /** In milliseconds since the epoch. */
  readonly savedAt: number;
}

/** The records of one kind that a store keeps by id. */
export class DocumentCollection<Content extends object> {
  readonly store: Store;

  constructor(
    store: unknown,
    private readonly folder: string,
    private readonly noun: string,
  ) {
    this.store = storeIn({ store } as StoreOptions, {});
  }

  async put(id: string, content: Content, replace = false): Promise<void> {
    const { store } = this;
    const name = this.documentOf(id);
    const record = { version: VERSION, id, savedAt: Date.now(), ...content };
    await withRecords(store, "write", async () => {
      const old = await readJson<Stamp>(store, name);
      if (isLater(old, VERSION)) throw laterError(this.describe(id));
      if (replace) return writeJson(store, name, record);
      if (!old && (await createJson(store, name, record))) return;
      const fix = 'Choose another id, or replace it (--replace, or the "replace" option).';
      throw new InvalidError(`The ${this.noun} "${id}" is already saved in ${store.location}. ${fix}`);
    });
  }

  async get(id: string): Promise<Stamp & Content> {
    const name = this.documentOf(id);
    return withRecords(this.store, "read", async () => {
      const record = await readJson<Stamp & Content>(this.store, name);
      if (isLater(record, VERSION)) throw laterError(this.describe(id));
      if (record) return record;
      await this.mustHave(id);
      throw new InvalidError(`${this.describe(id)} is damaged. Save it again with --replace, or remove it.`);
    });
  }

  async remove(id: string): Promise<void> {
    const name = this.documentOf(id);
    // Asked apart, so that a slip in the store's path makes no store there.
    await withRecords(this.store, "read", () => this.mustHave(id));
    await withRecords(this.store, "write", () => this.store.removeDocuments(name));
  }

  /** By id. */
  async list(): Promise<{ id: string; savedAt: number }[]> {
    const records = await withRecords(this.store, "read", () => this.records());
    return records.map(({ id, savedAt }) => ({ id, savedAt }));
  }

  /** All that can be read, by id. The store must be open. Each one of a later release goes to `warn`. */
  async readAll(warn: (problem: string) => void): Promise<(Stamp & Content)[]> {
    const records = await this.records();
    for (const record of records) if (isLater(record, VERSION)) warn(laterError(this.describe(record.id)).message);
    return records.filter((record) => !isLater(record, VERSION));
  }

  /** Of any version, since all have the fields of a stamp. */
  private async records(): Promise<(Stamp & Content)[]> {
    const names = await this.store.listDocuments(this.folder);
    const records = await mapOverlapped(names, (name) => readJson<Stamp & Content>(this.store, name));
    return records.flatMap((one) => (typeof one?.id === "string" ? [one] : [])).sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  private describe(id: string): string {
    return `The saved ${this.noun} "${id}"`;
  }

  private async mustHave(id: string): Promise<void> {
    if (await this.store.readDocument(this.documentOf(id))) return;
    const hint = suggest(
      id,
      (await this.records()).map((stamp) => stamp.id),
      `saved ${this.noun}s`,
    );
    throw new InvalidError(`No ${this.noun} "${id}" is saved in ${this.store.location}. ${hint}`);
  }

  /** A hash is a safe name for any id, on a disk that ignores case too. */
  private documentOf(id: unknown): string {
    if (typeof id === "string" && id.length <= LONGEST_ID && /^[^\p{Cc}\p{Cs}]+$/u.test(id) && id === id.trim())
      return `${this.folder}/${hashOf(id, 64)}`;
    throw new InvalidError(
      `An id is one line of 1 to ${LONGEST_ID} characters with no blank at either end, not ${show(id)}.`,
    );
  }
}
