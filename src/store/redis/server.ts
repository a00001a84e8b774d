import { LAYOUT_VERSION } from "../layout.js";
import { connectRedis } from "../redis-connection.js";
import { keepAlive } from "../redis-heartbeat.js";
import type { RedisAddress } from "../remote/address.js";
import { RetryPolicy } from "../remote/retry.js";
import { checkLayout, type Server } from "../remote/server.js";
import { redisArchives } from "./archives.js";
import { redisDocuments } from "./documents.js";
import { Keyspace } from "./keyspace.js";
import { redisResults } from "./results.js";

export async function redisServer({ url, prefix, timeoutMs }: RedisAddress): Promise<Server> {
  const client = await connectRedis(url, "A redis:// store", { disconnectTimeout: 100 });
  keepAlive(client);
  const retries = new RetryPolicy(timeoutMs, timeoutMs);
  const space = new Keyspace(client, prefix, retries);
  return {
    results: redisResults(space),
    archives: redisArchives(space),
    documents: redisDocuments(space),
    async check(access) {
      const found = await space.ask(() => client.get(space.marker));
      if (found !== null) checkLayout(found);
      else if (access === "write") await space.ask(() => client.setnx(space.marker, LAYOUT_VERSION));
    },
    hurry: () => retries.hurry(),
    async close() {
      retries.close();
      client.disconnect();
    },
  };
}
