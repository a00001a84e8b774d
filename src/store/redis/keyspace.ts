import type { Redis } from "ioredis";
import { IdleTimeout } from "../remote/idle-timeout.js";
import { RetryPolicy, TransientError } from "../remote/retry.js";
import { ServerError } from "../remote/server.js";

/** What is said during a failover or a start, and of a transaction that a reconnection has cut in two. */
const TRANSIENT = /(^|[ -])(READONLY|LOADING|MASTERDOWN|NOREPLICAS|TRYAGAIN|BUSY|EXECABORT) |^Command aborted due to/;

function explained(error: unknown): never {
  const reason = (error as Error).message.replace(/\.? script: .*|, with args .*|\.$/s, "");
  if (TRANSIENT.test(reason))
    throw new TransientError(`${reason}${reason.includes("READONLY") ? ". Give the address of the primary" : ""}`);
  const fix = reason.includes("OOM") ? ". Redis is full: run millrace gc, or raise its maxmemory" : "";
  throw new ServerError(`${reason}${fix}`);
}

/**
 * The keys of one store. Each thing in it is a single key, and there is no index, so eviction takes a thing whole and
 * leaves nothing dangling. After a reconnection the client sends unanswered commands again: all must bear that.
 */
export class Keyspace {
  private readonly idleTimeout: IdleTimeout;
  private readonly retries: RetryPolicy;

  constructor(
    private readonly client: Redis,
    private readonly prefix: string,
    timeoutMs: number,
  ) {
    this.idleTimeout = new IdleTimeout(timeoutMs);
    this.retries = new RetryPolicy(timeoutMs);
  }

  hurry(): void {
    this.idleTimeout.hurry();
    this.retries.hurry();
  }

  close(): void {
    this.retries.close();
    this.idleTimeout.giveUp("It was closed");
  }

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
      this.idleTimeout
        .wait(() => command(client).catch(explained))
        .catch((error: Error) => {
          // After a failover the address may lead to the new primary, while this connection stays with the old one.
          if (error.message.includes("READONLY") && client.status === "ready") client.disconnect(true);
          throw error;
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
