import type * as IORedis from "ioredis";
import { InvalidError } from "../util/errors.js";
import { masked } from "../util/secrets.js";
import { messageOf } from "../util/text.js";
import { loadOptional } from "./optional.js";

const CONNECT_TIMEOUT_MS = 5000;
const LONGEST_RECONNECT_WAIT_MS = 500;

/** An address with its password hidden, which is the only form that may be shown or stored. */
export function shownUrl(url: string): string {
  return masked(url) as string;
}

export function queueError(url: string, error: unknown): InvalidError {
  return new InvalidError(`Cannot use the queue at ${shownUrl(url)}. ${messageOf(error)}.`);
}

/** Waits for `work`, but no longer than `ms`: while Redis is down, its commands wait for ever. Errors are dropped. */
export async function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work.catch(() => {}), new Promise((resolve) => (timer = setTimeout(resolve, ms)))]);
  clearTimeout(timer);
}

/**
 * Connects, or rejects at once with the reason. From then on the client reconnects by itself, for as long as it
 * takes, and its commands wait meanwhile.
 */
export async function connectRedis(
  url: string,
  feature: string,
  options: IORedis.RedisOptions = {},
): Promise<IORedis.Redis> {
  const [{ Redis }] = loadOptional<[typeof IORedis]>(feature, "ioredis");
  let wasReady = false;
  let reason: unknown;
  const client = new Redis(url, {
    lazyConnect: true,
    connectTimeout: CONNECT_TIMEOUT_MS,
    maxRetriesPerRequest: null,
    retryStrategy: (attempt) => (wasReady ? Math.min(attempt * 50, LONGEST_RECONNECT_WAIT_MS) : null),
    ...options,
  });
  client.on("error", (error) => (reason ??= error));
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error("It does not answer")), CONNECT_TIMEOUT_MS);
  });
  try {
    await Promise.race([client.connect(), silence]);
    // A database that does not exist is only reported, and the client would go on with another.
    if (reason) throw reason;
  } catch (error) {
    client.disconnect();
    const cause = reason ?? error;
    // The error itself is not kept as a cause, since it holds the command that failed, and so the password.
    throw new Error(
      `Redis cannot be used (${messageOf(cause) || (cause as { code?: string }).code}). Check its address and password, and that it is running`,
    );
  } finally {
    clearTimeout(timer);
  }
  wasReady = true;
  return client;
}
