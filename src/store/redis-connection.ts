import type * as IORedis from "ioredis";
import { InvalidError } from "../util/errors.js";
import { masked } from "../util/secrets.js";
import { messageOf } from "../util/text.js";
import { loadOptional } from "./optional.js";
import { moreInformative, SENTINEL_TIMEOUT_MS, sentinelFailure, sentinelOptions, tlsFor } from "./redis-sentinel.js";
import { isSentinelUrl, sentinelAddress } from "./remote/address.js";

const CONNECT_TIMEOUT_MS = 5000;
const LONGEST_RECONNECT_WAIT_MS = 500;
const REFUSED = "refused";
const REFUSAL = /^NOPERM|^ERR .*(ACL failure in script|user executing the script can't)/;
const ACL_FIX =
  "Give the Redis user the access rules in docs/reference/stores.md. On the server, ACL LOG shows what was refused";

/** By the code and the message of a failure to connect. The first that matches holds. */
const FIXES: readonly (readonly [RegExp, string])[] = [
  [/ALTNAME/, "Name the server as its certificate does. Sentinels must announce such names too"],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, "Renew the server's certificate, or correct this machine's clock"],
  [/CERTIFICATE_REQUIRED|alert/i, "If it asks for a client certificate, millrace has none: set tls-auth-clients no"],
  [
    /CERT|UNABLE_TO_VERIFY/,
    "If a private authority signed its certificate, start millrace with NODE_EXTRA_CA_CERTS set to that authority's PEM file",
  ],
  [/Sentinel.*(NOAUTH|WRONGPASS)/, "Give the Sentinels' own password, by adding ?sentinelPassword=PASSWORD"],
  [/Sentinel.*NOPERM/, "Give the Sentinels' user the access rules in docs/reference/stores.md"],
  [/NOPERM/, ACL_FIX],
  [/Sentinel/, "Check their addresses and the master's name, and that they are running"],
  [/(?:)/, "Check its address and password, and that it is running"],
];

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

function unusable(cause: unknown): Error {
  const { code = "" } = cause as { code?: string };
  const reason = (messageOf(cause) || code).trim();
  const [, fix] = FIXES.find(([pattern]) => pattern.test(`${code} ${reason}`))!;
  // The error itself is not kept as a cause, since it holds the command that failed, and so the password.
  return new Error(`Redis cannot be used (${reason}). ${fix}`);
}

/** Redis words a refusal by its access rules in several ways. This rewords the error, and says whether it was one. */
function explainRefusal(error: Error & { readonly command?: { readonly name: string } }): boolean {
  // ioredis tries forms of CLIENT that it can do without, and so do we.
  if (!REFUSAL.test(error.message) || error.command?.name === "client") return false;
  error.message = `${error.message.replace(/\.? script: .*|\.$/s, "")}. ${ACL_FIX}`;
  return true;
}

/** Calls `listener` when access rules refuse a command of this client, or of a copy that BullMQ has made of it. */
export function onRefusal(client: IORedis.Redis, listener: (message: string) => void): void {
  client.on(REFUSED, listener);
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
  const [ioredis] = loadOptional<[typeof IORedis]>(feature, "ioredis");
  const address = isSentinelUrl(url) ? sentinelAddress(url) : undefined;
  let wasReady = false;
  let reason: unknown;
  let sentinelReason: unknown;
  const retryStrategy = (attempt: number): number | null =>
    wasReady ? Math.min(attempt * 50, LONGEST_RECONNECT_WAIT_MS) : null;
  const common: IORedis.RedisOptions = {
    lazyConnect: true,
    connectTimeout: CONNECT_TIMEOUT_MS,
    maxRetriesPerRequest: null,
    retryStrategy,
    ...options,
    // The one hook that sees each error reply, even those that BullMQ keeps to itself.
    reconnectOnError(error) {
      if (explainRefusal(error)) client.emit(REFUSED, error.message);
      // A master that has become a replica: ask the Sentinels again, and send the command to the new one.
      if (address && error.message.includes("READONLY")) return 2;
      return options.reconnectOnError?.(error) ?? false;
    },
  };
  const client: IORedis.Redis = address
    ? new ioredis.Redis({
        ...common,
        ...sentinelOptions(ioredis, address, (error) => (sentinelReason = moreInformative(sentinelReason, error))),
        sentinelRetryStrategy: retryStrategy,
      })
    : new ioredis.Redis(url, { ...common, ...(/^rediss:/i.test(url) && { tls: tlsFor(new URL(url).hostname) }) });
  client.on("error", (error) => (reason ??= error));
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<never>((_, reject) => {
    const ms = CONNECT_TIMEOUT_MS + (address?.sentinels.length ?? 0) * SENTINEL_TIMEOUT_MS;
    timer = setTimeout(() => reject(new Error("It does not answer")), ms);
  });
  try {
    await Promise.race([client.connect(), silence]);
    // A database that does not exist is only reported, and the client would go on with another.
    if (reason) throw reason;
  } catch (error) {
    client.disconnect();
    const cause = reason ?? error;
    if (!address || !messageOf(cause).startsWith("All sentinels")) throw unusable(cause);
    throw unusable(sentinelFailure(address, sentinelReason ?? cause));
  } finally {
    clearTimeout(timer);
  }
  wasReady = true;
  return client;
}
