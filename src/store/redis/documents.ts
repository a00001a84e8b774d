import { randomUUID } from "node:crypto";
import { batchesOf } from "../batches.js";
import type { Documents } from "../remote/server.js";
import type { Keyspace } from "./keyspace.js";

const PART = 1024 * 1024;

/** A writer numbers its changes, and the document remembers the last, so one that is sent again does nothing. */
const CHANGE = `
if (tonumber(redis.call('HGET', KEYS[1], ARGV[1])) or 0) >= tonumber(ARGV[2]) then return end
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
if ARGV[3] == 'replace' then
  redis.call('UNLINK', KEYS[1])
  redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
end
for i = 4, #ARGV do redis.call('HSET', KEYS[1], redis.call('HINCRBY', KEYS[1], 'parts', 1), ARGV[i]) end`;

/** A hash of numbered parts for each document. */
export function redisDocuments(space: Keyspace): Documents {
  const hash = (name: string): string => space.key("documents", name);
  const writer = `writer-${randomUUID()}`;
  let changes = 0;
  const latest = new Map<string, Promise<unknown>>();
  const change = async (how: "replace" | "append", name: string, bytes: Uint8Array): Promise<void> => {
    const all = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const parts = Array.from({ length: Math.ceil(all.length / PART) }, (_, i) =>
      all.subarray(i * PART, (i + 1) * PART),
    );
    const send = (): Promise<unknown> => space.script(CHANGE, [hash(name)], [writer, ++changes, how, ...parts]);
    // In turn: a change that overtook one which is being retried would make that one seem done.
    const sent = latest.get(name)?.then(send, send) ?? send();
    latest.set(name, sent);
    await sent.finally(() => latest.get(name) === sent && latest.delete(name));
  };
  const listDocuments = (folder: string): Promise<string[]> => space.names("documents", `${folder}/`);
  return {
    async readDocument(name) {
      // Keys that are whole numbers come in their order.
      const fields = Object.entries(await space.ask((client) => client.hgetallBuffer(hash(name))));
      if (fields.length === 0) return undefined;
      return Buffer.concat(fields.flatMap(([field, part]) => (/^\d+$/.test(field) ? [part] : [])));
    },
    writeDocument: (name, bytes) => change("replace", name, bytes),
    appendDocument: (name, bytes) => change("append", name, bytes),
    listDocuments,
    async removeDocuments(name) {
      if (await space.ask((client) => client.unlink(hash(name)))) return;
      for (const batch of batchesOf(await listDocuments(name), 1000))
        await space.ask((client) => client.unlink(batch.map(hash)));
    },
  };
}
