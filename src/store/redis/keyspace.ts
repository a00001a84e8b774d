import type { Redis } from "ioredis";
import { TransientError, type RetryPolicy } from "../remote/retry.js";
import { ServerError } from "../remote/server.js";

/** What is said during a failover or a start, and of a transaction that a reconnection has cut in two. */
const TRANSIENT = /(^|[ -])(READONLY|LOADING|MASTERDOWN|NOREPLICAS|TRYAGAIN|BUSY|EXECABORT) |^Command aborted due to/;

function explained(error: Error): ServerError {
  const reason = error.message.replace(/\.? script: .*|, with args .*|\.$/s, "");
  // First, as it may be given as the reason for an EXECABORT.
  if (reason.includes("OOM"))
    return new ServerError(`${reason}. Redis is full: run millrace gc, or raise its maxmemory`);
  if (TRANSIENT.test(reason))
    return new TransientError(`${reason}${reason.includes("READONLY") ? ". Give the address of the primary" : ""}`);
  return new ServerError(reason);
}

/**
 * The keys of one store. Each thing in it is a single key, and there is no index, so eviction takes a thing whole and
 * leaves nothing dangling. After a reconnection the client sends unanswered commands again: all must bear that.
 */
export class Keyspace {
  constructor(
    private readonly client: Redis,
    private readonly prefix: string,
    private readonly retries: RetryPolicy,
  ) {}

  /** The key that holds the layout's version. */
  get marker(): string {
    return `${this.prefix}:store:format`;
  }

  key(kind: string, name = ""): string {
    return `${this.prefix}:store:${kind}:${name}`;
  }

  ask<T>(command: (client: Redis) => Promise<T>): Promise<T> {
    const { client } = this;
    return this.retries.run(() =>
      command(client).catch((error: Error) => {
        // After a failover the address may lead to the new primary, while this connection stays with the old one.
        if (error.message.includes("READONLY") && client.status === "ready") client.disconnect(true);
        throw explained(error);
      }),
    );
  }

  /** Runs a script on the server, atomically. */
  script(source: string, keys: readonly string[], args: readonly (string | number | Buffer)[]): Promise<unknown> {
    return this.ask((client) => client.call("EVAL", [source, keys.length, ...keys, ...args]));
  }

  /** The names of that kind that start with `start`. */
  async names(kind: string, start = ""): Promise<string[]> {
    const pattern = `${this.key(kind, start).replace(/[\\*?[\]]/g, "\\$&")}*`;
    const keys = await this.scan((client, cursor) => client.scan(cursor, "MATCH", pattern, "COUNT", 2000));
    return keys.map((key) => key.slice(this.key(kind).length));
  }

  /** A scan may give an item twice. */
  async scan(step: (client: Redis, cursor: string) => Promise<[string, string[]]>): Promise<string[]> {
    const found = new Set<string>();
    let cursor = "0";
    do {
      const [next, items] = await this.ask((client) => step(client, cursor));
      for (const item of items) found.add(item);
      cursor = next;
    } while (cursor !== "0");
    return [...found];
  }
}
