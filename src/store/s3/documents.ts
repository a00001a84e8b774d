import { randomUUID } from "node:crypto";
import { limiter, mapOverlapped } from "../batches.js";
import { ServerError, type Documents } from "../remote/server.js";
import type { Bucket } from "./bucket.js";
import { hasRoom, type Tail } from "./tail.js";

const FLUSH_MS = 1000;
const MOST_WAITING_BYTES = 4 * 1024 * 1024;
const MOST_RIVALS = 100;
const MOST_TAILS = 64;
/** Of a document that began with an append. Two writers that begin it at once so agree. */
const FIRST_EDITION = "0";

/** Bytes on their way to the end of a document. After a failure the same are sent again, so that they arrive once. */
interface Append {
  readonly name: string;
  readonly bytes: Buffer;
  readonly creator: string;
  readonly durable: boolean;
  /** The part that it was last sent as. */
  part?: string;
}

/**
 * A document is one object, followed by the parts that were appended to that edition of it. Replacing it starts a new
 * edition, which drops the parts in one step. Appends are gathered, and sent before any other use of the documents.
 */
export class S3Documents implements Documents {
  private readonly inTurn = limiter(1);
  private readonly waiting = new Map<string, Uint8Array[]>();
  private waitingBytes = 0;
  private readonly tails = new Map<string, Tail>();
  private unsent: Append | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly bucket: Bucket) {}

  async appendDocument(name: string, bytes: Uint8Array, durable = false): Promise<void> {
    if (durable) {
      // Its writer hears of a failure, so it must not be sent later.
      await this.flush();
      return this.inTurn(() => this.send({ name, bytes: Buffer.from(bytes), creator: randomUUID(), durable }));
    }
    if (this.waitingBytes > MOST_WAITING_BYTES) await this.flush();
    if (!this.waiting.has(name)) this.waiting.set(name, []);
    this.waiting.get(name)!.push(bytes);
    this.waitingBytes += bytes.length;
    // What cannot be sent stays, and the next use tries again and reports the failure.
    this.timer ??= setTimeout(() => void this.flush().catch(() => {}), FLUSH_MS).unref();
  }

  flush(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return this.inTurn(async () => {
      await this.sendUnsent();
      for (const [name, parts] of Array.from(this.waiting)) {
        this.waiting.delete(name);
        this.unsent = { name, bytes: Buffer.concat(parts), creator: randomUUID(), durable: false };
        await this.sendUnsent();
      }
    });
  }

  private async sendUnsent(): Promise<void> {
    if (!this.unsent) return;
    await this.send(this.unsent);
    this.waitingBytes -= this.unsent.bytes.length;
    this.unsent = undefined;
  }

  private async send(append: Append): Promise<void> {
    const { bucket, tails } = this;
    const { name, bytes, creator, durable } = append;
    let head = await bucket.head(`documents/${name}`);
    if (!head) {
      tails.delete(name);
      // A durable document appears whole, since an empty one counts as damaged.
      const isOurs = await bucket.create(`documents/${name}`, durable ? bytes : Buffer.of(), creator, durable);
      if (isOurs && durable) return;
      // Another writer may have put the document since, and must not lose it.
      if (!isOurs) head = await bucket.head(`documents/${name}`);
    }
    const folder = partsOf(name, head?.metadata);
    const tail = tails.get(name);
    let latest: Tail | undefined;
    if (hasRoom(tail) && tail.name.startsWith(folder)) {
      latest = { name: tail.name, bytes: Buffer.concat([tail.bytes, bytes]) };
      if (!(await bucket.put(latest.name, latest.bytes))) latest = undefined;
    } else latest = { name: await this.addPart(folder, append), bytes };
    tails.delete(name);
    // A part that was sent twice is not put again. The entry stays, to say that the document has parts.
    tails.set(name, latest ?? { name: "", bytes: Buffer.of() });
    if (tails.size > MOST_TAILS) tails.delete(tails.keys().next().value!);
  }

  /** Parts are numbered, and the server gives a number to one writer, so all agree on who appended first. */
  private async addPart(folder: string, append: Append): Promise<string> {
    const { bytes, creator, durable, part } = append;
    if (part?.startsWith(folder) && (await this.bucket.create(part, bytes, creator, durable))) return part;
    for (let attempt = 0; attempt < MOST_RIVALS; attempt++) {
      const last = Number((await this.namesFrom(folder)).at(-1)?.slice(folder.length)) || 0;
      append.part = folder + String(last + 1).padStart(10, "0");
      if (await this.bucket.create(append.part, bytes, creator, durable)) return append.part;
    }
    throw new ServerError(`The server keeps refusing new objects in ${folder}. Check that its listings are up to date`);
  }

  async readDocument(name: string): Promise<Uint8Array | undefined> {
    const { bucket } = this;
    await this.flush();
    for (;;) {
      const start = await bucket.get(`documents/${name}`);
      if (!start) return undefined;
      const listed = await bucket.list(partsOf(name, start.metadata));
      const parts = await mapOverlapped(listed, (part) => bucket.get(part.name));
      // Otherwise it was replaced or removed meanwhile.
      if (!parts.includes(undefined)) return Buffer.concat([start, ...parts].map((part) => part!.bytes));
    }
  }

  async writeDocument(name: string, bytes: Uint8Array): Promise<void> {
    await this.flush();
    const old = this.tails.has(name) ? await this.namesFrom(`appended/${name}/`) : [];
    await this.bucket.put(`documents/${name}`, bytes, { edition: randomUUID() });
    await this.bucket.remove(old);
    this.tails.delete(name);
  }

  private async namesFrom(start: string): Promise<string[]> {
    return (await this.bucket.list(start)).map(({ name }) => name);
  }

  async listDocuments(folder: string): Promise<string[]> {
    await this.flush();
    return (await this.namesFrom(`documents/${folder}/`)).map((name) => name.slice("documents/".length));
  }

  async removeDocuments(name: string): Promise<void> {
    await this.flush();
    const [near, parts] = await Promise.all([this.namesFrom(`documents/${name}`), this.namesFrom(`appended/${name}/`)]);
    // Parts go first, since nothing would find those that outlived their document.
    await this.bucket.remove(parts);
    await this.bucket.remove(near.filter((key) => `${key}/`.startsWith(`documents/${name}/`)));
    this.tails.delete(name);
  }
}

function partsOf(name: string, metadata: Record<string, string> | undefined): string {
  return `appended/${name}/${metadata?.edition ?? FIRST_EDITION}/`;
}
