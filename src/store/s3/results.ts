import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { batchesOf, limiter, mapOverlapped } from "../batches.js";
import { remove, scratchPath, temporaryRoot } from "../disk.js";
import type { Results } from "../remote/server.js";
import { decodeResults, encodeResults, timeAfter, type Result } from "../segment-format.js";
import { Segments } from "../segments.js";
import type { Bucket } from "./bucket.js";
import { hasRoom, type Tail } from "./tail.js";

/** How long a handle goes without looking for the results of others. */
const FRESH_MS = 10_000;
const RESULTS_A_SEGMENT = 10_000;
/** After a scope's first puts, the rest are spaced out. A run gathers results meanwhile, and its tasks do not wait. */
const PROMPT_PUTS = 20;
const PUT_EVERY_MS = 500;

/** A scope's segments, mirrored on the local disk so that a look-up needs no request. */
class Scope {
  readonly inTurn = limiter(1);
  /** The version of each segment that is in the mirror. */
  private readonly mirrored = new Map<string, string | undefined>();
  private readonly own = new Set<string>();
  private listedAt = -Infinity;
  private latest: string | undefined;
  private tail: Tail | undefined;
  private puts = 0;
  private putAt = 0;

  constructor(
    private readonly bucket: Bucket,
    private readonly folder: string,
    readonly mirror: Segments,
  ) {}

  async refresh(freshMs = FRESH_MS): Promise<void> {
    if (Date.now() - this.listedAt < freshMs) return;
    // A segment that vanishes was merged into a new one, which the next listing has.
    for (let triesLeft = 3, isWhole = false; !isWhole && triesLeft > 0; triesLeft--) {
      isWhole = true;
      const listed = await this.bucket.list(this.folder);
      const news = listed.filter(
        ({ name, tag }) => !this.own.has(name) && !(this.mirrored.has(name) && this.mirrored.get(name) === tag),
      );
      for (const batch of batchesOf(news, 16)) {
        const objects = await mapOverlapped(batch, ({ name }) => this.bucket.get(name));
        for (const [i, { name, tag }] of batch.entries()) {
          const results = objects[i] ? decodeResults(objects[i].bytes) : [];
          if (results.length > 0) this.mirror.put(results);
          if (objects[i]) this.mirrored.set(name, tag);
          else isWhole = false;
        }
      }
      // What is put next must win over all that was seen, and be in an object that a collection has not dealt with.
      if (listed.at(-1)?.name !== this.tail?.name) this.tail = undefined;
      this.latest = listed.at(-1)?.name;
    }
    this.listedAt = Date.now();
  }

  async put(results: readonly Result[]): Promise<void> {
    const waitMs = Math.min(this.putAt + PUT_EVERY_MS - Date.now(), PUT_EVERY_MS);
    if (++this.puts > PROMPT_PUTS && waitMs > 0) await sleep(waitMs);
    this.putAt = Date.now();
    for (const batch of batchesOf(results, RESULTS_A_SEGMENT)) await this.append(batch);
    this.mirror.put(results);
  }

  private nextName(): string {
    return (this.latest = `${this.folder}${timeAfter(this.latest?.slice(this.folder.length))}-${randomUUID()}`);
  }

  private async append(results: readonly Result[]): Promise<void> {
    const { name, bytes } = hasRoom(this.tail) ? this.tail : { name: this.nextName(), bytes: Buffer.of() };
    const tail = { name, bytes: Buffer.concat([bytes, encodeResults(results)]) };
    this.own.add(name);
    this.tail = undefined;
    const wasSentOnce = await this.bucket.put(name, tail.bytes);
    this.tail = wasSentOnce && hasRoom(tail) ? tail : undefined;
  }

  /** Writes what stays to new segments, and only then deletes the old ones. */
  async remove(keys: readonly string[]): Promise<void> {
    await this.refresh(0);
    const { mirror } = this;
    const old = [...this.mirrored.keys(), ...this.own];
    const [all, doomed] = [mirror.keys(), new Set(keys)];
    const kept = all.filter((key) => !doomed.has(key));
    const isCompact = old.length <= Math.ceil(kept.length / RESULTS_A_SEGMENT);
    if (kept.length === all.length && isCompact) return;
    this.tail = undefined;
    for (const batch of batchesOf(kept, RESULTS_A_SEGMENT))
      await this.append(mirror.get(batch).flatMap((result, i) => (result === undefined ? [] : [[batch[i]!, result]])));
    await this.bucket.remove(old);
    this.mirrored.clear();
    for (const name of old) this.own.delete(name);
    mirror.remove(keys);
  }
}

/** Results in segments of many, as in the local store. */
export function s3Results(bucket: Bucket): Results & { close(): void } {
  const root = scratchPath(temporaryRoot());
  const scopes = new Map<string, Scope>();
  function inScope<T>(name: string, use: (scope: Scope) => T | Promise<T>): Promise<T> {
    // A name from a listing does not become a path.
    const scope =
      scopes.get(name) ?? new Scope(bucket, `results/${name}/`, new Segments(root, join(root, String(scopes.size))));
    scopes.set(name, scope);
    return scope.inTurn(() => scope.refresh().then(() => use(scope)));
  }
  return {
    getResults: (name, keys) => inScope(name, ({ mirror }) => mirror.get(keys)),
    async putResults(name, results) {
      if (results.length > 0) await inScope(name, (scope) => scope.put(results));
    },
    hasResults: (name) => inScope(name, ({ mirror }) => !mirror.isEmpty),
    listScopes: async () => (await bucket.list("results/", "/")).map(({ name }) => name.split("/")[1]!),
    listKeys: (name) => inScope(name, ({ mirror }) => mirror.keys()),
    removeResults: (name, keys) => inScope(name, (scope) => scope.remove(keys)),
    close() {
      for (const { mirror } of scopes.values()) mirror.close();
      remove(root);
    },
  };
}
