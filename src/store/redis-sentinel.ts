// The options with which ioredis finds a master through Sentinels, and follows a failover.
import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import type * as IORedis from "ioredis";
import { messageOf } from "../util/text.js";
import type { SentinelAddress } from "./remote/address.js";

/** How long one Sentinel may be silent before the next is asked. */
export const SENTINEL_TIMEOUT_MS = 2000;
const RESUBSCRIBE_MS = 1000;

/** Node sends SNI only if it is given the name, and an IP address is no name. */
export function tlsFor(host: string): ConnectionOptions {
  return isIP(host.replace(/^\[|\]$/g, "")) ? {} : { servername: host };
}

interface Endpoint {
  readonly host: string;
}

/** Two methods that ioredis 5 and 6 have, but keep private. Without them we would lose only SNI and some detail. */
interface Connector {
  connectToSentinel(endpoint: Endpoint, options?: IORedis.RedisOptions): IORedis.Redis;
  sentinelNatResolve(endpoint: Endpoint | null): Endpoint | null;
}

/** `onError` hears why a Sentinel could not be asked, which ioredis would report as a closed connection. */
export function sentinelOptions(
  ioredis: typeof IORedis,
  { sentinels, master, database, usesTls, credentials }: SentinelAddress,
  onError: (error: Error) => void,
): IORedis.RedisOptions {
  // The options of ioredis have one server name for all hosts.
  class NamingConnector extends (ioredis.SentinelConnector as unknown as new (options: unknown) => Connector) {
    override connectToSentinel(endpoint: Endpoint, options?: IORedis.RedisOptions): IORedis.Redis {
      const tls = usesTls && { tls: tlsFor(endpoint.host) };
      // A silent Sentinel must not keep the process alive after it has been passed over.
      return super.connectToSentinel(endpoint, { ...options, ...tls, disconnectTimeout: 100 }).on("error", onError);
    }

    override sentinelNatResolve(endpoint: Endpoint | null): Endpoint | null {
      return endpoint && usesTls ? { ...endpoint, ...tlsFor(endpoint.host) } : endpoint;
    }
  }
  return {
    ...credentials,
    sentinels: [...sentinels],
    name: master,
    db: database,
    Connector: NamingConnector as unknown as NonNullable<IORedis.RedisOptions["Connector"]>,
    ...(usesTls && { enableTLSForSentinelMode: true, tls: {}, sentinelTLS: {} }),
    // A master that hangs or is cut off closes no connection, so only the Sentinels' word ends the wait.
    failoverDetector: true,
    sentinelReconnectStrategy: () => RESUBSCRIBE_MS,
    sentinelCommandTimeout: SENTINEL_TIMEOUT_MS,
  };
}

/** A Sentinel that answers says more about what is wrong than one that is down. */
export function moreInformative(earlier: unknown, later: Error): unknown {
  return earlier === undefined || "syscall" in (earlier as object) ? later : earlier;
}

/** Why no Sentinel gave the master's address. */
export function sentinelFailure({ master }: SentinelAddress, cause: unknown): Error {
  const { code } = cause as { code?: string };
  const reason = messageOf(cause).replace(/^All sentinels .*?\.( Last error: |$)/, "") || code;
  const message = `No Sentinel names a master "${master}"${reason ? `: ${reason}` : ""}`;
  return Object.assign(new Error(message), { code });
}
