import type * as Bull from "bullmq";
import type { Redis } from "ioredis";
import { now } from "../../workers/clock.js";
import { loadOptional } from "../store/optional.js";
import { connectRedis, onRefusal, queueError, shownUrl } from "../store/redis-connection.js";
import { messageOf } from "../util/text.js";
import { keepAlive } from "../store/redis-heartbeat.js";
import { leaseKey, PREFIX } from "./wire.js";

const FEATURE = "A cluster";
const SILENCE = "millrace:silence";
/** Connections tend to go silent together. */
const TELL_SILENCE_EVERY_MS = 10_000;
/** A server in a failover takes connections, but no command. */
const BACK_AFTER_MS = 500;

/** BullMQ, and a connection for it. */
export interface Link {
  readonly bull: typeof Bull;
  readonly redis: Redis;
  /** The queue's address, fit to show. */
  readonly address: string;
}

export async function linkTo(url: string): Promise<Link> {
  const [bull] = loadOptional<[typeof Bull, unknown]>(FEATURE, "bullmq", "ioredis");
  let isWritable = false;
  // In a failover, the command goes again on a new connection. A replica that is given by mistake must fail, though.
  const reconnectOnError = ({ message }: Error): 2 | false => isWritable && message.includes("READONLY") && 2;
  const redis = await connectRedis(url, FEATURE, { reconnectOnError }).catch((error: unknown) => {
    throw queueError(url, error);
  });
  await Promise.all([redis.mget(leaseKey("")), redis.del(leaseKey(""))]).catch((error: unknown) => {
    redis.disconnect();
    const fix = messageOf(error).includes("READONLY")
      ? "Give the address of the primary"
      : `Give its user the rule ~${PREFIX}:*`;
    throw queueError(url, `It refuses our keys (${messageOf(error)}). ${fix}`);
  });
  isWritable = true;
  const onSilence = (): void => void redis.emit(SILENCE);
  keepAlive(redis, onSilence);
  // This is how BullMQ makes the connections on which it waits for jobs and events.
  const duplicate = redis.duplicate.bind(redis);
  redis.duplicate = ((options) => {
    const copy = duplicate(options);
    keepAlive(copy, onSilence);
    return copy;
  }) as Redis["duplicate"];
  return { bull, redis, address: shownUrl(url) };
}

/** Calls `say` when a connection is lost, when it is back, and when access rules refuse a command. */
export function watchConnection({ redis, address }: Link, say: (message: string) => void): void {
  let isDown = false;
  let backTimer: NodeJS.Timeout | undefined;
  let toldAt = -Infinity;
  redis.on(SILENCE, () => {
    if (isDown || now() - toldAt < TELL_SILENCE_EVERY_MS) return;
    toldAt = now();
    say(`A connection to the queue at ${address} went silent, as when a proxy or NAT drops it. Opening another.`);
  });
  onRefusal(redis, (message) => say(`The queue at ${address} refuses a command: ${message}.`));
  redis.on("reconnecting", () => {
    clearTimeout(backTimer);
    if (!isDown) say(`The queue at ${address} does not answer. Waiting for it to come back.`);
    isDown = true;
  });
  redis.on("ready", () => {
    if (!isDown) return;
    backTimer = setTimeout(() => {
      isDown = false;
      say(`The queue at ${address} is back.`);
    }, BACK_AFTER_MS).unref();
  });
}
