import type * as Bull from "bullmq";
import type { Redis } from "ioredis";
import { loadOptional } from "../store/optional.js";
import { connectRedis, queueError, shownUrl } from "../store/redis-connection.js";
import { messageOf } from "../util/text.js";
import { PREFIX } from "./wire.js";

const FEATURE = "A cluster";

/** BullMQ, a connection for it, and another for channels, on which Redis allows nothing else. */
export interface Link {
  readonly bull: typeof Bull;
  readonly redis: Redis;
  readonly subscriber: Redis;
  /** The queue's address, fit to show. */
  readonly address: string;
}

/** The link's subscriber listens to `channel`. */
export async function linkTo(url: string, channel: string): Promise<Link> {
  const [bull] = loadOptional<[typeof Bull, unknown]>(FEATURE, "bullmq", "ioredis");
  const address = shownUrl(url);
  let redis: Redis | undefined;
  let subscriber: Redis | undefined;
  try {
    redis = await connectRedis(url, FEATURE);
    subscriber = await connectRedis(url, FEATURE);
    await subscriber.subscribe(channel).catch((error: unknown) => {
      throw new Error(`It refuses our channels (${messageOf(error)}). Give its user the rule &${PREFIX}:*`);
    });
    return { bull, redis, subscriber, address };
  } catch (error) {
    redis?.disconnect();
    subscriber?.disconnect();
    throw queueError(url, error);
  }
}

/** Calls `say` when the connection is lost, and when it is back. */
export function watchConnection({ redis, address }: Link, say: (message: string) => void): void {
  let isDown = false;
  redis.on("reconnecting", () => {
    if (!isDown) say(`The queue at ${address} does not answer. Waiting for it to come back.`);
    isDown = true;
  });
  redis.on("ready", () => {
    if (isDown) say(`The queue at ${address} is back.`);
    isDown = false;
  });
}
