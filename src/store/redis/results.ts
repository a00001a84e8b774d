import { crc32 } from "node:zlib";
import { batchesOf } from "../batches.js";
import type { Results } from "../remote/server.js";
import type { Keyspace } from "./keyspace.js";

/** Redis serves nobody else during a command, so none may be long. */
const BATCH = 1000;

function withChecksum(key: string, result: string): Buffer {
  const bytes = Buffer.allocUnsafe(4 + result.length);
  bytes.write(result, 4, "latin1");
  bytes.writeUInt32LE(crc32(bytes.subarray(4), crc32(key)));
  return bytes;
}

function ifIntact(key: string, bytes: Buffer | null | undefined): string | undefined {
  const isIntact = bytes && bytes.length >= 4 && bytes.readUInt32LE() === crc32(bytes.subarray(4), crc32(key));
  return isIntact ? bytes.toString("latin1", 4) : undefined;
}

/** A hash for each scope. */
export function redisResults(space: Keyspace): Results {
  const hash = (scope: string): string => space.key("results", scope);
  return {
    async getResults(scope, keys) {
      const results: (string | undefined)[] = [];
      for (const batch of batchesOf(keys, BATCH)) {
        const found = await space.ask((client) => client.hmgetBuffer(hash(scope), ...batch));
        results.push(...batch.map((key, i) => ifIntact(key, found[i])));
      }
      return results;
    },
    async putResults(scope, results) {
      for (const batch of batchesOf(results, BATCH)) {
        const fields = batch.flatMap(([key, result]) => [key, withChecksum(key, result)]);
        await space.ask((client) => client.hset(hash(scope), ...fields));
      }
    },
    hasResults: async (scope) => (await space.ask((client) => client.exists(hash(scope)))) > 0,
    listScopes: () => space.names("results"),
    listKeys: (scope) =>
      space.scan(async (client, cursor) => {
        const [next, pairs] = await client.hscan(hash(scope), cursor, "COUNT", BATCH);
        return [next, pairs.filter((_, i) => i % 2 === 0)];
      }),
    async removeResults(scope, keys) {
      for (const batch of batchesOf(keys, BATCH)) await space.ask((client) => client.hdel(hash(scope), ...batch));
    },
  };
}
