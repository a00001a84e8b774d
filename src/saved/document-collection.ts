// Pipelines and argument sets, kept by id in a store's documents. One of a later release is listed, but neither read
// nor replaced. Beside each is an empty document whose name spells its id, so that a damaged one can be named.
import { hashOf } from "../cache/scope.js";
import { storeIn, withRecords } from "../records/access.js";
import type { StoreOptions } from "../records/types.js";
import { mapOverlapped } from "../store/batches.js";
import {
  createJson,
  DURABLE,
  isLater,
  laterError,
  readJson,
  readJsonOrDamage,
  removeDurably,
  writeJson,
} from "../store/documents.js";
import type { DurableDocuments } from "../store/documents.js";
import type { Store } from "../store/store.js";
import { InvalidError } from "../util/errors.js";
import { show, suggest } from "../util/text.js";

const VERSION = 1;
const LONGEST_ID = 200;
/** Of an id, in the name of its label. A file's name has at most 255. */
const LABEL_BYTES = 90;
const HASH = /^[0-9a-f]{64}$/;

interface Stamp {
  readonly version: number;
  readonly id: string;
  /** In milliseconds since the epoch. */
  readonly savedAt: number;
}

/** One that cannot be read. If its label does not give its id, the hash that it is stored under stands in. */
interface Damaged extends Stamp {
  readonly damaged: true;
}

const labelOf = (name: string, id: string): string => `${name}.${Buffer.from(id).toString("hex", 0, LABEL_BYTES)}`;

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
      if (replace) await writeJson(store, name, record, DURABLE);
      if (replace || (!old && (await createJson(store, name, record, DURABLE))))
        return (store as DurableDocuments).writeDocument(labelOf(name, id), Buffer.of(), true);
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
      await this.mustFind(id);
      throw new InvalidError(this.damageTo(id));
    });
  }

  /** Whether it is there, even if damaged. */
  has(id: string): Promise<boolean> {
    return withRecords(this.store, "read", async () => (await this.find(id)) !== undefined);
  }

  async remove(id: string): Promise<void> {
    const { store } = this;
    this.documentOf(id);
    // Asked apart, so that a slip in the store's path makes no store there.
    const name = await withRecords(store, "read", () => this.mustFind(id));
    await withRecords(store, "write", async () => {
      await removeDurably(store, name);
      for (const label of await store.listDocuments(this.folder))
        if (label.startsWith(`${name}.`)) await store.removeDocuments(label);
    });
  }

  /** By id. */
  async list(): Promise<{ id: string; savedAt: number; damaged?: true }[]> {
    const records = await withRecords(this.store, "read", () => this.records());
    return records.map((one) => ({ id: one.id, savedAt: one.savedAt, ...("damaged" in one && { damaged: true }) }));
  }

  /** All that can be read, by id. The store must be open. Each one that is damaged or of a later release goes to `warn`. */
  async readAll(warn: (problem: string) => void): Promise<(Stamp & Content)[]> {
    return (await this.records()).filter((record): record is Stamp & Content => {
      if (isLater(record, VERSION)) warn(laterError(this.describe(record.id)).message);
      else if ("damaged" in record) warn(this.damageTo(record.id));
      else return true;
      return false;
    });
  }

  /** Of any version, since all have the fields of a stamp. */
  private async records(): Promise<((Stamp & Content) | Damaged)[]> {
    const names = await this.store.listDocuments(this.folder);
    const hashes = names.map((name) => name.slice(this.folder.length + 1)).filter((name) => HASH.test(name));
    const records = await mapOverlapped(hashes, async (hash): Promise<((Stamp & Content) | Damaged)[]> => {
      const name = `${this.folder}/${hash}`;
      const record = await readJsonOrDamage<Stamp & Content>(this.store, name);
      if (record === undefined) return [];
      if (record !== "damaged" && typeof record?.id === "string") return [record];
      const label = names.find((one) => one.startsWith(`${name}.`))?.slice(name.length + 1);
      const spelled = Buffer.from(label ?? "", "hex").toString();
      const stamp = { id: hashOf(spelled, 64) === hash ? spelled : hash, savedAt: 0 };
      if (record !== "damaged" && isLater(record, VERSION)) return [{ ...record, ...stamp }];
      return [{ version: VERSION, ...stamp, damaged: true }];
    });
    return records.flat().sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  private damageTo(id: string): string {
    return `${this.describe(id)} is damaged. Save it again with --replace, or remove it.`;
  }

  private describe(id: string): string {
    return `The saved ${this.noun} "${id}"`;
  }

  /** The name of its document. */
  private async find(id: string): Promise<string | undefined> {
    for (const name of [this.documentOf(id), ...(HASH.test(id) ? [`${this.folder}/${id}`] : [])])
      if (await this.store.readDocument(name)) return name;
    return undefined;
  }

  private async mustFind(id: string): Promise<string> {
    const name = await this.find(id);
    if (name) return name;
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
